"""Which column of a table has the eigenvalues, and which their indices."""

import re
from fractions import Fraction
from typing import Any

from hpsinc.auditing import names
from hpsinc.errors import InputError
from hpsinc.reading.numbers import as_number, is_number
from hpsinc.reading.objects import LABEL
from hpsinc.reading.tables import Column, Table

# A column called N whose numbers all exceed this holds sizes, not indices.
_LEAST_SIZE = 20
_MOST_NAMED = 8
# In level spacings. A number above this, called an error, may be a value that was flagged as one.
_LARGEST_ERROR = Fraction(1, 100)


def has_numbers(column: Column) -> bool:
    return any(map(is_number, column.cells))


def exceeds_errors(column: Column, values: Column) -> bool:
    """Whether any of its numbers is too large to be the error of a level."""
    sizes, levels = (
        [
            value
            for cell in c.cells
            if is_number(cell) and (value := as_number(cell).value) is not None
        ]
        for c in (column, values)
    )
    if not levels:
        return False
    spacing = (max(levels) - min(levels)) / max(len(levels) - 1, 1) or abs(levels[0])
    return any(abs(size) > _LARGEST_ERROR * spacing for size in sizes)


def name_of(table: Table, column: Column) -> str:
    """The title names what has no name of its own, unless a header should have."""
    return column.name or ("" if table.headed and len(table.columns) > 2 else table.title)


def shown(table: Table, column: Column) -> str:
    return column.name.strip(" =") or str(table.columns.index(column) + 1)


def whole(cell: Any) -> int | None:
    """The index that a cell such as 2, 2.0 or "E2" gives."""
    if isinstance(cell, str) and (label := LABEL.fullmatch(cell)):
        return int(label[2])
    number = as_number(cell) if is_number(cell) else None
    if number is None or number.value is None or number.imaginary:
        return None
    return int(number.value) if number.value.denominator == 1 and number.value >= 0 else None


def _is_run(column: Column) -> bool:
    first = whole(column.cells[0])
    return first in (0, 1) and all(whole(c) == k for k, c in enumerate(column.cells, first or 0))


def _is_bare(column: Column) -> bool:
    return all(str(cell).strip().isdecimal() for cell in column.cells)


def _is_mostly_whole(column: Column) -> bool:
    return 2 * sum(whole(cell) is not None for cell in column.cells) >= len(column.cells)


def _is_sizes(table: Table, column: Column) -> bool:
    large = all((whole(cell) or 0) > _LEAST_SIZE for cell in column.cells)
    return names.is_size(column.name) and (large or table.is_lone_row)


def _is_constant(column: Column) -> bool:
    return len(column.cells) > 1 and len(set(map(str, column.cells))) == 1


def named_column(table: Table, column: int | str) -> Column | None:
    """By its name, or by its number from 1."""
    wanted = str(column).strip().lower()
    if wanted.isdecimal():
        return table.columns[int(wanted) - 1] if 1 <= int(wanted) <= len(table.columns) else None
    found = [c for c in table.columns if c.name.strip(" =").lower() == wanted and not c.labels]
    return found[0] if len(found) == 1 else None


def value_column(table: Table) -> Column:
    """The one whose name sounds most like the eigenvalues, unless another could be them too."""
    columns = [c for c in table.columns if not c.labels]
    columns = [c for c in columns if _has_decimals(c) or names.is_values(c.name)] or columns[-1:]
    indices = _indices_among(table, columns)
    named = {c: name_of(table, c) for c in columns if c not in indices}
    tests = (names.is_plainly_values, names.is_values, names.is_unknown)
    found = next(filter(None, ([c for c in named if test(named[c])] for test in tests)), [*named])
    if len(found) == 1 and not table.is_lone_row:
        found = [c for c in named if c in found or _is_rival(table, c, found[0])]
    # The levels may have a name that suits an index too, as SLEPc's k beside their errors does.
    if all(names.is_error(c.name) for c in found):
        lone = [c for c in indices if not (_is_bare(c) or _is_run(c) or names.is_other(c.name))]
        found = lone or found
    if len(found) != 1:
        raise _ambiguity(table, found)
    return found[0]


def _has_decimals(column: Column) -> bool:
    """Numbers, or the remains of them in a column without a name."""
    return has_numbers(column) or bool(not column.name and re.search(r"\.\d", str(column.cells[0])))


def _is_rival(table: Table, column: Column, chosen: Column) -> bool:
    """Counts, settings and errors are told by their numbers, except beside a reference."""
    own = name_of(table, chosen)
    failed = not any(is_number(cell) and as_number(cell).value for cell in column.cells)
    counts = _is_bare(column) and not _is_bare(chosen)
    could_be = not counts and (
        failed or (not _is_constant(column) and exceeds_errors(column, chosen))
    )
    return names.is_rival(name_of(table, column), own) and (could_be or names.may_be_reference(own))


def _indices_among(table: Table, columns: list[Column]) -> list[Column]:
    indices = [
        c for c in columns if names.is_index(c.name) and (any(map(whole, c.cells)) or _is_run(c))
    ]
    if len(columns) < 2:
        return indices
    first, second, *_ = columns
    if names.is_index(first.name):
        indices = [first, *(c for c in indices if c is not first)]
    elif indices:
        return indices
    elif names.is_values(first.name) and first is table.columns[0] and _is_run(first):
        # "Eigenvalue" may head the numbers 0, 1, 2 of the eigenvalues; or they may be wrong values.
        others = [c for c in columns[1:] if not names.is_other(c.name)]
        if any(names.is_values(name_of(table, c)) for c in others):
            indices = [first]
        elif not all(names.is_reference(c.name) for c in others):
            raise _ambiguity(table, [first, *others])
    elif not names.is_values(first.name):
        may_be_first = first.name or not any(c.labels for c in table.columns)
        indices = [first] if _is_run(first) or (_is_bare(first) and may_be_first) else []
    if indices == [first] and len(columns) > 2 and not second.name and _is_run(second):
        indices.append(second)  # as pandas prints a matrix whose first column is an index
    return indices


def _ambiguity(table: Table, columns: list[Column]) -> InputError:
    listed = ", ".join(shown(table, c) for c in columns[:_MOST_NAMED])
    listed += ", …" * (len(columns) > _MOST_NAMED)
    cause = f"columns {listed} could each hold" if columns else "no column holds"
    return InputError(f"{table.place()}: {cause} the eigenvalues; choose one with --column")


def index_columns(table: Table, values: Column) -> list[Column]:
    """Those that say they are; or else the labels of the rows, or whole numbers that come first."""
    others = [c for c in table.columns if c is not values and not _is_sizes(table, c)]
    others = [c for c in others if has_numbers(c) or any(whole(x) is not None for x in c.cells)]
    named = [
        c for c in others if names.is_index(c.name) or (c.labels and (c.name or table.is_lone_row))
    ]
    # Beside an index, a k that is not whole is a wave number, and a constant is a setting.
    named = [c for c in named if _is_mostly_whole(c)] or named
    named = [c for c in named if len(set(map(whole, c.cells))) > 1] or named
    before = [c for c in others[:1] if table.columns.index(c) < table.columns.index(values)]
    settings = [
        c for c in before if names.is_other(c.name) and (_is_constant(c) or table.is_lone_row)
    ]
    before = [c for c in before if _is_mostly_whole(c) and c not in settings]
    counted = [c for c in before if _is_bare(c) or len(set(map(str, c.cells))) > 1 or _is_run(c)]
    return (
        named
        or [c for c in others if c.labels][:1]
        or counted * (not table.joined or not table.text)
    )


def claims_indices(table: Table, columns: list[Column]) -> bool:
    """Whether numbers from 1 are meant as quantum numbers, and so cannot just count the rows."""
    is_named = table.headed and any(names.is_quantum_number(c.name) for c in columns)
    return is_named or "excited" in table.written.lower() or not (table.text or table.headed)


def counts_rows(table: Table, column: Column) -> bool:
    """Whether they surely do: by name, as the quoted row names of R, or as Fortran's E(1)."""
    pattern = r"\w\( *1\) *=" if column.name else '^"1"'
    return names.is_counter(column.name) or bool(re.search(pattern, table.written))


def indices_in(table: Table, columns: list[Column]) -> list[int]:
    """Columns that count from different numbers must still count alike. The last is taken."""
    counts = [[_index(table, column, row) for row in range(len(table.rows))] for column in columns]
    for column, count in zip(columns[1:], counts[1:], strict=True):
        for row, (one, other) in enumerate(zip(counts[0], count, strict=True)):
            if one - other != (0 if table.is_lone_row else counts[0][0] - count[0]):
                raise InputError(
                    f"{table.place(row)}: columns {shown(table, columns[0])} and "
                    f"{shown(table, column)} disagree about the index; give it with --index"
                )
    return counts[-1]


def _index(table: Table, column: Column, row: int) -> int:
    if (index := whole(column.cells[row])) is None:
        cell = str(column.cells[row])
        raise InputError(f"{table.place(row)}: the index {cell!r:.60} is not a whole number")
    return index

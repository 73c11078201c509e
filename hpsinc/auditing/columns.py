"""Which column of a table has the eigenvalues, and which their indices."""

import re
from fractions import Fraction
from typing import Any

from hpsinc.auditing import names
from hpsinc.errors import InputError
from hpsinc.reading.numbers import as_number, is_number
from hpsinc.reading.objects import LABEL
from hpsinc.reading.tables import Column, Sheet

# A column called N whose numbers all exceed this holds sizes, not indices.
_LEAST_SIZE = 20
_MOST_NAMED = 8
# In level spacings. A number above this, called an error, may be a value that was flagged as one.
_LARGEST_ERROR = Fraction(1, 100)
_NEAR = Fraction(1, 4)  # in level spacings; a column that stays so near is another try at them


def has_numbers(column: Column) -> bool:
    return any(map(is_number, column.cells))


def _finite(column: Column) -> list[Fraction]:
    found = (as_number(cell).value for cell in column.cells if is_number(cell))
    return [value for value in found if value is not None]


def _spacing(values: Column) -> Fraction:
    levels = _finite(values) or [Fraction(0)]
    return (max(levels) - min(levels)) / max(len(levels) - 1, 1) or abs(levels[0])


def exceeds_errors(column: Column, values: Column) -> bool:
    """Whether any of its numbers is too large to be the error of a level."""
    largest = _LARGEST_ERROR * _spacing(values)
    return any(abs(size) > largest for size in _finite(column))


def _follows(column: Column, values: Column) -> bool:
    """Whether most of its numbers are near the values beside them."""
    near, pairs = _NEAR * _spacing(values), zip(_finite(column), _finite(values), strict=False)
    return 2 * sum(abs(one - other) < near for one, other in pairs) > len(values.cells)


def name_of(table: Sheet, column: Column) -> str:
    """The title names what has no name of its own, unless a header should have."""
    return column.name or ("" if table.headed and len(table.columns) > 2 else table.title)


def shown(table: Sheet, column: Column) -> str:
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


def _is_sizes(table: Sheet, column: Column) -> bool:
    large = all((whole(cell) or 0) > _LEAST_SIZE for cell in column.cells)
    return names.is_size(column.name) and (large or table.is_lone_row)


def _is_constant(column: Column) -> bool:
    return len(column.cells) > 1 and len(set(map(str, column.cells))) == 1


def named_column(table: Sheet, column: int | str) -> Column | None:
    """By its name, or by its number from 1."""
    wanted = str(column).strip().lower()
    if wanted.isdecimal():
        return table.columns[int(wanted) - 1] if 1 <= int(wanted) <= len(table.columns) else None
    found = [c for c in table.columns if c.name.strip(" =").lower() == wanted and not c.labels]
    return found[0] if len(found) == 1 else None


def value_column(table: Sheet) -> Column:
    """The one whose name sounds most like the eigenvalues, unless another could be them too."""
    values, rivals = values_and_rivals(table)
    if rivals:
        raise ambiguity(table, [values, *rivals])
    return values


def values_and_rivals(table: Sheet) -> tuple[Column, list[Column]]:
    """The column that is named as the eigenvalues, and others that could be them all the same."""
    columns = [c for c in table.columns if not c.labels]
    damaged = [c for c in columns if not c.name and re.search(r"\.[0-9]", str(c.cells[0]))]
    found = [c for c in columns if has_numbers(c) or names.is_values(c.name) or c in damaged]
    columns = found or columns[-1:]
    indices = _indices_among(table, columns) if columns else []
    named = {c: name_of(table, c) for c in columns if c not in indices}
    tests = (names.is_plainly_values, names.is_values, names.is_unknown)
    found = next(filter(None, ([c for c in named if test(named[c])] for test in tests)), [*named])
    if len(found) == 1 and not table.is_lone_row:
        (chosen,) = found
        found = [c for c in named if c is chosen or _is_rival(table, c, chosen)]
        is_named = names.is_values(named[chosen]) and not names.may_be_reference(named[chosen])
        is_full = all(is_number(cell) for column in found for cell in column.cells)
        if is_named and is_full:
            return chosen, [c for c in found if c is not chosen]
    # The levels may have a name that suits an index too, as SLEPc's k beside their errors does.
    if all(names.is_error(c.name) for c in found):
        lone = [c for c in indices if not (_is_bare(c) or _is_run(c) or names.is_other(c.name))]
        found = lone or found
    if len(found) != 1:
        raise ambiguity(table, found)
    return found[0], []


def _is_rival(table: Sheet, column: Column, chosen: Column) -> bool:
    """Counts, settings and errors are told by their numbers, except beside a reference."""
    own, counts = name_of(table, chosen), _is_bare(column) and not _is_bare(chosen)
    if not counts and _follows(column, chosen) and not names.is_beside_values(column.name):
        return True  # whatever it is called: "finite difference" is no difference
    failed = not any(_finite(column))
    fits = not counts and (failed or (exceeds_errors(column, chosen) and not _is_constant(column)))
    return names.is_rival(name_of(table, column), own) and (fits or names.may_be_reference(own))


def _indices_among(table: Sheet, columns: list[Column]) -> list[Column]:
    first, *rest = columns
    indices = [c for c in columns if names.is_index(c.name)]
    indices = [
        c for c in indices if any(map(whole, c.cells)) or _is_run(c) or (rest and c is first)
    ]
    if rest and not indices and not names.is_values(first.name):
        may_be_first = first.name or not any(c.labels for c in table.columns)
        indices = [first] if _is_run(first) or (_is_bare(first) and may_be_first) else []
    elif not indices and first is table.columns[0] and _is_run(first):
        # "Eigenvalue" may head the numbers 0, 1, 2 of the eigenvalues; or they may be wrong values.
        others = [c for c in rest if not names.is_other(c.name)]
        if any(names.is_values(name_of(table, c)) for c in others):
            indices = [first]
        elif not all(names.is_reference(c.name) for c in others):
            raise ambiguity(table, [first, *others])
    if indices == [first] and len(rest) > 1 and not rest[0].name and _is_run(rest[0]):
        indices.append(rest[0])  # as pandas prints a matrix whose first column is an index
    return indices


def ambiguity(table: Sheet, columns: list[Column]) -> InputError:
    listed = ", ".join(
        shown(table, c) for c in sorted(columns, key=table.columns.index)[:_MOST_NAMED]
    )
    listed += ", …" * (len(columns) > _MOST_NAMED)
    cause = f"columns {listed} could each hold" if columns else "no column holds"
    return InputError(f"{table.place()}: {cause} the eigenvalues; choose one with --column")


def index_columns(table: Sheet, values: Column) -> list[Column]:
    """Those that say they are; or else the labels of the rows, or whole numbers that come first."""
    others = [c for c in table.columns if c is not values and not _is_sizes(table, c)]
    others = [c for c in others if has_numbers(c) or any(whole(x) is not None for x in c.cells)]
    labels = [c for c in others if c.labels]
    keys = [c for c in labels if c.name or table.is_lone_row]
    named = [c for c in others if names.is_index(c.name) or c in keys]
    # Beside an index, a k that is not whole is a wave number, and a constant is a setting.
    named = [c for c in named if _is_mostly_whole(c)] or named
    named = [c for c in named if len(set(map(whole, c.cells))) > 1] or named
    if named or labels or not others or (table.joined and table.text):
        return named or labels[:1]
    first, varies = others[0], len(set(map(str, others[0].cells))) > 1
    is_setting = names.is_other(first.name) and (_is_constant(first) or table.is_lone_row)
    counts = _is_mostly_whole(first) and (_is_bare(first) or varies or _is_run(first))
    is_before = table.columns.index(first) < table.columns.index(values)
    return [first] if is_before and counts and not is_setting else []


def counts_rows(table: Sheet, column: Column) -> bool | None:
    """Whether numbers from 1 count rows rather than levels; None if only the values can tell."""
    name, text = column.name, table.written
    if names.is_counter(name) or re.search(r"\w\( *1\) *=" if name else '^"1"', text):
        return True  # as in Fortran's E(1), and R's quoted names of rows
    is_claim = names.is_quantum_number(name) if table.headed else not table.text
    return False if is_claim or "excited" in text.lower() else None


def indices_in(table: Sheet, columns: list[Column]) -> list[int]:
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


def _index(table: Sheet, column: Column, row: int) -> int:
    if (index := whole(column.cells[row])) is None:
        cell = str(column.cells[row])
        raise InputError(f"{table.place(row)}: the index {cell!r:.60} is not a whole number")
    return index

"""Which column of a table has the eigenvalues, and which their indices."""

from collections.abc import Callable
from typing import Any

from hpsinc.auditing import names
from hpsinc.errors import InputError
from hpsinc.reading.numbers import as_number, is_number
from hpsinc.reading.objects import LABEL
from hpsinc.reading.tables import Column, Table

# A column called N whose numbers all exceed this holds sizes, not indices.
_LEAST_SIZE = 20
_MOST_NAMED = 8


def has_numbers(column: Column) -> bool:
    return any(map(is_number, column.cells))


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


def _is_setting(table: Table, column: Column) -> bool:
    constant = len(set(map(str, column.cells))) == 1 and (len(table.rows) > 1 or table.is_lone_row)
    return constant and names.is_other(column.name)


def named_column(table: Table, column: int | str) -> Column | None:
    """By its name, or by its number from 1."""
    wanted = str(column).strip().lower()
    if wanted.isdecimal():
        return table.columns[int(wanted) - 1] if 1 <= int(wanted) <= len(table.columns) else None
    found = [c for c in table.columns if c.name.strip(" =").lower() == wanted and not c.labels]
    return found[0] if len(found) == 1 else None


def value_column(table: Table) -> Column:
    columns = [c for c in table.columns if not c.labels]
    columns = [c for c in columns if has_numbers(c) or names.is_values(c.name)] or columns[-1:]
    indices = [c for c in columns if names.is_index(c.name) and any(map(whole, c.cells))]
    indices += [c for c in columns if names.is_index(c.name) and _is_run(c)]
    indices += [c for c in columns[:1] if names.is_index(c.name) and len(columns) > 1]
    first = columns[0] if len(columns) > 1 and not indices else None
    if first and first is table.columns[0] and names.is_values(first.name) and _is_run(first):
        # "Eigenvalue" may head the numbers 0, 1, 2 of the eigenvalues; or they may be wrong values.
        others = [c for c in columns[1:] if not names.is_other(c.name)]
        if any(names.is_values(c.name) for c in others):
            indices = [first]
        elif others and not all(names.is_reference(c.name) for c in others):
            raise _ambiguity(table, [first, *others])
    elif first and not names.is_values(first.name) and (_is_bare(first) or _is_run(first)):
        is_first = not any(c.labels for c in table.columns)
        indices = [first] * (is_first or bool(first.name) or _is_run(first))
    if indices == columns[:1] and len(columns) > 2 and not columns[1].name and _is_run(columns[1]):
        indices.append(columns[1])  # as pandas prints a matrix whose first column is an index
    candidates = [c for c in columns if c not in indices]
    tests: tuple[Callable[[str], bool], ...] = (
        names.is_plainly_values,
        names.is_values,
        names.is_unknown,
        lambda name: True,
    )
    for test in tests:
        found = [c for c in candidates if test(name_of(table, c))]
        if len(found) == 1:
            return found[0]
        if found:
            raise _ambiguity(table, found)
    lone = [c for c in columns if not (_is_bare(c) or _is_run(c)) and not names.is_other(c.name)]
    if len(lone) == 1:  # levels, under a name that suits an index too
        return lone[0]
    raise _ambiguity(table, [])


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
    before = [c for c in before if _is_mostly_whole(c) and not _is_setting(table, c)]
    counted = [c for c in before if _is_bare(c) or len(set(map(str, c.cells))) > 1 or _is_run(c)]
    return (
        named
        or [c for c in others if c.labels][:1]
        or counted * (not table.joined or not table.text)
    )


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

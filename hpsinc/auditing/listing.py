"""From whatever the user gave to values with indices, and an account of every other number."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, SupportsIndex

from hpsinc.auditing import columns, names, strays
from hpsinc.errors import InputError
from hpsinc.limits import MAX_INDEX, checked_integer
from hpsinc.reading.fields import words
from hpsinc.reading.numbers import Number, is_number, with_imaginary
from hpsinc.reading.sources import read
from hpsinc.reading.tables import Column, Sheet

Index = SupportsIndex | Iterable[SupportsIndex] | None
_AS_COUNTERS = "the numbers from 1, taken to count the rows; if they are indices, give --index 1"
_AS_INDICES = (
    "level 0, since the numbers from 1 are taken for indices; if they count the rows, so that the "
    "first value should be the ground state, give --index 0"
)


@dataclass(frozen=True)
class Listing:
    """`labels` are the indices that the input gives, if it gives any.

    `other` is a second reading, which only the levels can tell from this one. If it has an
    `objection`, it is too doubtful to audit. `rivals` are other columns that could be the values;
    the list passes only if they all do, and otherwise the `question` is asked.
    """

    claims: list[Number]
    labels: list[int] | None
    left_out: tuple[str, ...]
    other: "Listing | None" = None
    objection: str | None = None
    rivals: tuple[list[Number], ...] = ()
    question: str = ""

    def indexed(self, index: Index) -> "Listing":
        """With a label for each value, ascending."""
        if self.objection:
            raise InputError(self.objection)
        count = len(self.claims)
        if isinstance(index, Integral):
            index = range(int(index), int(index) + count)
        if not isinstance(index, Iterable | None):
            raise InputError(f"index must be an integer or a list of them, not {index!r}")
        wanted = index if index is not None else self.labels or range(count)
        indices = [checked_integer("index", k, 0, MAX_INDEX) for k in wanted]
        if self.other and len(indices) == len(self.other.claims) < count:
            return self.other.indexed(indices)
        if len(indices) != count:
            raise InputError(f"there are {count} values, but {len(indices)} indices")
        if len(set(indices)) < count:
            repeated = next(k for k in indices if indices.count(k) > 1)
            raise InputError(f"index {repeated} is given more than once")
        order = sorted(range(count), key=indices.__getitem__)
        claims, *rivals = ([each[i] for i in order] for each in (self.claims, *self.rivals))
        return replace(self, claims=claims, labels=sorted(indices), rivals=tuple(rivals))


def read_listing(source: Any, column: int | str | None = None, labelled: bool = True) -> Listing:
    """Unless `labelled`, the caller has its own indices, and those of the input are left out."""
    contents = read(source, column)
    tables = [table for table in contents.tables if table.rows and table.columns]
    if not tables:
        where = "".join(f"{last}, is not a number: " for last in contents.prose[-1:])
        aside = "".join(f": {first}, is a comment or the like" for first in contents.asides[:1])
        raise InputError(f"{where}there are no values to audit{'' if where else aside}")
    table, values = _chosen(tables, column)
    if len(table.rows) > MAX_INDEX + 1:
        raise InputError(f"{len(table.rows)} values are past the limit of {MAX_INDEX + 1}")
    if table.flaw:
        raise InputError(table.flaw)
    values, rivals = (values, []) if values else columns.values_and_rivals(table)
    indexing = columns.index_columns(table, values)
    labels = columns.indices_in(table, indexing) if indexing and labelled else None
    from_one = labels == list(range(1, len(table.rows) + 1))
    counts_rows = from_one and columns.counts_rows(table, indexing[-1])
    imaginary = [c for c in table.columns if c is not values and names.is_imaginary(c.name)][:1]
    claims = [table.number(values, row) for row in range(len(table.rows))]
    for part in imaginary:
        claims = [with_imaginary(c, table.number(part, row)) for row, c in enumerate(claims)]
    used = [values, *imaginary, *(indexing if labelled else ())]
    unused = [c for c in table.columns if c not in used + rivals and _has_digits(c)]
    others = [other for other in tables if other is not table]
    if column is None:
        strays.check_blanks(contents, table, values)
        strays.check_neighbours(table, values, [c for c in unused if c not in indexing])
    for other in others:
        if column is None or not _is_passed_over(other, table, str(column)):
            strays.check_table(other, table, values, None if counts_rows else labels)
    for remark in contents.prose:
        strays.check_prose(remark, table)
    left_out = (
        *(f"column {columns.shown(table, c)}" for c in unused),
        *(f"column {columns.shown(table, c)}, which could be the values too" for c in rivals),
        *dict.fromkeys(str(other) for other in others if any(map(_has_digits, other.columns))),
        *(str(remark) for remark in contents.prose if re.search("[0-9]", remark.text)),
        *contents.asides,
    )
    listing = Listing(
        claims,
        labels,
        left_out,
        rivals=tuple([table.number(c, row) for row in range(len(claims))] for c in rivals),
        question=str(columns.ambiguity(table, [values, *rivals])) if rivals else "",
    )
    if counts_rows is not False:
        counted = replace(listing, labels=None, left_out=(_AS_COUNTERS, *left_out))
        as_indices = replace(listing, left_out=(_AS_INDICES, *left_out), other=counted)
        return counted if counts_rows else as_indices
    if not _has_zero_on_top(table):
        return listing
    alone = not (left_out or contents.prose) and table.rows[-1] == len(table.rows)
    return replace(listing, other=_under_zero(table, claims[1:], alone))


def _under_zero(table: Sheet, claims: list[Number], alone: bool) -> Listing:
    """pandas heads a column without a name by a bare 0, but writes nothing else than floats."""
    zero, remedy = f"{table.place()}, '0',", "if it is a value, write 0.0"
    header = f"the header that pandas writes; {remedy}"
    if alone and table.written == "0" and all(map(_is_repr, table.columns[0].cells[1:])):
        return Listing(claims, None, (f"{zero} taken for {header}",))
    objection = f"{zero} may be a spurious value, or {header}, and if not, put # before it"
    return Listing(claims, None, (), objection=objection)


def _is_repr(cell: str) -> bool:
    """Whether Python prints a float or a complex number so."""
    with contextlib.suppress(ValueError):
        number = complex(cell)
        return cell in (repr(number.real), repr(number).strip("()"))
    return False


def _is_passed_over(other: Sheet, table: Sheet, column: str) -> bool:
    """By naming the values, the user has set aside the lists that have other names."""
    is_list = len(other.rows) > 1 or not other.text
    return is_list and not column.isdecimal() and other.title not in ("", table.title)


def _has_digits(column: Column) -> bool:
    return any(is_number(cell) or any(map(str.isdigit, str(cell))) for cell in column.cells)


def _has_zero_on_top(table: Sheet) -> bool:
    first, *rest = map(str, table.columns[0].cells)
    alone = len(table.columns) == 1 and not (table.closed or table.title) and table.rows[0] == 1
    return alone and first == "0" and bool(rest) and not any(map(str.isdecimal, rest))


def _chosen(tables: list[Sheet], column: int | str | None) -> tuple[Sheet, Column | None]:
    """The table of the values, and their column if the user has named it."""
    lists = [t for t in tables if not (t.is_lone_row and _is_settings(t))] or tables
    longest = max(reversed(lists), key=lambda t: len(t.rows))
    captions = {id(t) for t in tables if strays.is_caption(t, longest)}
    ranked = sorted(tables, key=lambda t: (id(t) not in captions, _likelihood(t)), reverse=True)
    if column is None:
        if ranked[0].is_lone_row and words(ranked[0].text) and _is_settings(ranked[0]):
            raise InputError(f"there are no values to audit: {ranked[0]}, holds something else")
        return ranked[0], None
    wanted = str(column).strip().lower()
    for table in ranked[:1] if wanted.isdecimal() else ranked:
        if found := columns.named_column(table, column):
            return table, found
        if wanted and table.title.lower() == wanted:
            return table, columns.value_column(table)
    known = {name: 0 for t in ranked for name in (t.title, *(c.name for c in t.columns)) if name}
    choices = f", or one of {', '.join(known)}" if known else ""
    raise InputError(
        f"--column {column} names no single column: give 1 to {len(ranked[0].columns)}{choices}"
    )


def _is_settings(table: Sheet) -> bool:
    found = [(c.name or table.title, c) for c in table.columns if not c.labels]
    return bool(found) and all(
        names.is_other(name)
        or names.is_interval(name)
        or (names.is_plural(name) and str(c.cells[0]).isdecimal() and len(c.cells) == 1)
        for name, c in found
    )


def _likelihood(table: Sheet) -> tuple[int, ...]:
    """That it holds the values. This only ranks: `strays` must then rule out every other table."""
    found = [columns.name_of(table, c) for c in table.columns if not c.labels]
    lone = len(table.rows) == 1 and len(table.columns) == 1
    named = any(names.is_values(n) and not (lone and names.is_coupling(n)) for n in found)
    settings = _is_settings(table) or all(map(names.is_reference, found))
    numeric = any(columns.has_numbers(c) for c in table.columns if not c.labels)
    is_whole = all(str(c.cells[0]).isdecimal() for c in table.columns)
    is_setting = table.is_lone_row and is_whole and bool(words(table.text)) and not named
    is_title = is_setting or strays.is_title(table)
    return not is_title, not settings, named, numeric, len(table.rows), not all(found)

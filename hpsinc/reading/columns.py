"""Finding the values, and their indices, among the columns of a table."""

import re
from dataclasses import dataclass
from typing import Any, TypeAlias

from hpsinc.errors import InputError
from hpsinc.reading.claims import Claim, as_claim

Listing: TypeAlias = tuple[list[Claim], list[int] | None]

_VALUE_NAME = re.compile(r"(values?|eigenvalues?|lambda|λ|energy|energies|e)(_?[kn])?")
_INDEX_NAME = re.compile(r"index|idx|level|state|[kni]")


@dataclass(frozen=True)
class Row:
    """`place` says where it came from, such as "line 3"."""

    place: str
    cells: list[Any]


def is_number(cell: Any) -> bool:
    try:
        as_claim(cell)
    except InputError:
        return False
    return True


def listing(rows: list[Row], header: list[str] | None, column: int | str | None) -> Listing:
    """Rows of equal length. `column` is a name in the header, or a number counted from 1."""
    if not rows:
        raise InputError("there are no values to audit")
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"{row.place} has {len(row.cells)} columns, but {rows[0].place} has {width}"
            )
    names = [name.strip().lower() for name in header] if header else [""] * width
    numeric = [j for j in range(width) if any(is_number(row.cells[j]) for row in rows)]
    chosen = _named(column, names) if column is not None else _only(_VALUE_NAME, names)
    others = [j for j in numeric if j != chosen]
    indexed = _only(_INDEX_NAME, names)
    if indexed is None and len(numeric) > 1 and others[0] == numeric[0]:
        indexed = others[0] if _counts_up([row.cells[others[0]] for row in rows]) else None
    if chosen is None:
        candidates = [j for j in numeric if j != indexed] if any(names) or width > 1 else [0]
        if width == 1 and not _counts_up([row.cells[0] for row in rows]):
            candidates = [0]  # a lone column of levels, whatever it is called
        if len(candidates) != 1:
            shown = ", ".join(names[j] or str(j + 1) for j in candidates)
            cause = f"columns {shown} could each hold" if candidates else "no column holds"
            raise InputError(f"{rows[0].place}: {cause} the eigenvalues; choose one with --column")
        chosen = candidates[0]
    claims = [_claim(row, chosen) for row in rows]
    return claims, None if indexed in (None, chosen) else [_index(row, indexed) for row in rows]


def _only(pattern: re.Pattern[str], names: list[str]) -> int | None:
    found = [j for j, name in enumerate(names) if pattern.fullmatch(name)]
    return found[0] if len(found) == 1 else None


def _named(column: int | str, names: list[str]) -> int:
    wanted = str(column).strip().lower()
    if wanted and names.count(wanted) == 1 and not wanted.isdecimal():
        return names.index(wanted)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    known = f", or one of {', '.join(filter(None, names))}" if any(names) else ""
    raise InputError(f"--column {column} names no single column: give 1 to {len(names)}{known}")


def _counts_up(cells: list[Any]) -> bool:
    """Whether a column looks like indices: bare integers, or a run such as 0.0, 1.0, 2.0."""
    if not all(map(is_number, cells)):
        return False
    values = [as_claim(cell).value for cell in cells]
    whole = [int(v) for v in values if v is not None and v.denominator == 1 and v >= 0]
    if len(whole) < len(cells):
        return False
    bare = all(str(cell).strip().isdecimal() for cell in cells)
    return bare or (whole[0] <= 1 and whole == list(range(whole[0], whole[0] + len(whole))))


def _claim(row: Row, column: int) -> Claim:
    try:
        return as_claim(row.cells[column])
    except InputError as error:
        raise InputError(f"{row.place}: {error}") from None


def _index(row: Row, column: int | None) -> int:
    assert column is not None
    value = _claim(row, column).value
    if value is None or value.denominator > 1 or value < 0:
        raise InputError(f"{row.place}: the index {row.cells[column]!r} is not a whole number")
    return int(value)

"""What reading yields: tables of named columns, which between them hold every number."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hpsinc.errors import InputError
from hpsinc.reading.numbers import Number, as_number

_QUOTED_LENGTH = 60


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are as they came; `Sheet.number` converts one. `labels` are keys, as 2 is in E_2."""

    name: str
    cells: Sequence[Any]
    labels: bool = False


@dataclass(frozen=True)
class Sheet:
    """Columns of one length. A lone number, such as a setting, is a table too.

    Attributes
    ----------
    title : str
        Its key, the words that its rows begin with, or the heading above it.
    unit, rows
        Where each row is: "line" and the numbers of the lines, say.
    text, written : str
        Its first row, if it is from text: made plain, and as it stood.
    heading : str
        The line above it, if that is no header that fits.
    closed : bool
        Whether its extent is explicit, as that of an array or of a list in brackets is.
    headed : bool
        Whether a header names its columns.
    joined : bool
        Whether its columns were separate lists.
    flaw : str or None
        Why its rows do not make a table. That matters only if the table is used.
    """

    title: str
    columns: tuple[Column, ...]
    unit: str
    rows: Sequence[int]
    text: str = ""
    closed: bool = False
    headed: bool = False
    joined: bool = False
    flaw: str | None = None
    written: str = ""
    heading: str = ""

    @property
    def is_lone_row(self) -> bool:
        """Then nothing but the words beside its numbers says what they are."""
        return len(self.rows) == 1 and not self.headed

    def place(self, row: int = 0) -> str:
        return f"{self.unit} {self.rows[row]}"

    def on_line(self, unit: str, number: int, text: str) -> "Sheet":
        flaw = self.flaw and f"{unit} {number}: {self.flaw}"
        return replace(self, unit=unit, rows=[number] * len(self.rows), text=text, flaw=flaw)

    def number(self, column: Column, row: int) -> Number:
        try:
            return as_number(column.cells[row])
        except InputError as error:
            raise InputError(f"{self.place(row)}: {error}") from None

    def __str__(self) -> str:
        if not self.text:
            names = [self.title] if self.title else [c.name for c in self.columns if c.name]
            return ", ".join(map(repr, names)) or "an unnamed list"
        first = Remark(self.unit, self.rows[0], self.written or self.text)
        more = f", and {len(self.rows) - 1} more to {self.place(-1)}"
        return f"{first}{more if self.rows[0] != self.rows[-1] else ''}"


@dataclass(frozen=True)
class Remark:
    """Text that is in no table."""

    unit: str
    row: int
    text: str

    def __str__(self) -> str:
        text = " ".join(self.text.split())
        shown = text if len(text) <= _QUOTED_LENGTH else text[: _QUOTED_LENGTH - 1] + "…"
        return f"{self.unit} {self.row}, {shown!r}"


@dataclass
class Document:
    """`prose` is the lines without a number; `asides` names the comments and such that have one."""

    tables: list[Sheet] = field(default_factory=list)
    prose: list[Remark] = field(default_factory=list)
    asides: list[str] = field(default_factory=list)


def side_by_side(tables: list[Sheet]) -> list[Sheet]:
    """Join named lists of one length, with the same labels if they have any, into one table."""
    groups: dict[object, list[Sheet]] = {}
    for position, table in enumerate(tables):
        labels = [tuple(map(str, column.cells)) for column in table.columns if column.labels]
        is_list = table.title and sum(not column.labels for column in table.columns) == 1
        is_list = is_list and not table.columns[-1].labels
        # Lone numbers on separate lines have nothing to do with each other.
        joins = is_list and not table.flaw and (len(table.rows) > 1 or not table.text)
        groups.setdefault((len(table.rows), *labels) if joins else position, []).append(table)
    return [group[0] if len(group) == 1 else _joined(group) for group in groups.values()]


def _joined(group: list[Sheet]) -> Sheet:
    lists = (Column(table.title, table.columns[-1].cells) for table in group)
    return replace(
        group[0],
        title="",
        columns=(*group[0].columns[:-1], *lists),
        closed=all(table.closed for table in group),
        headed=len(group[0].rows) > 1,
        joined=True,
    )

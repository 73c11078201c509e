"""A curve from a file with a column of x and a column of y."""

import contextlib
import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

from hpsinc.errors import InputError
from hpsinc.expressions.tabulated.rows import Tabulated, direction
from hpsinc.reading.fields import words
from hpsinc.reading.numbers import is_number
from hpsinc.reading.sources import read
from hpsinc.reading.tables import Column, Sheet
from hpsinc.text.files import decode

_COUNTERS = ("", "#", "i", "j", "k", "n", "no", "nr", "id", "idx", "index", "row", "point")
_SEVERAL_CELLS = r'[\s"]*[-+]?[\d.,]+[\s;",]*[\s;"][-+]?[\d.]'
_GROUPED = r"[-+]?[1-9]\d{{0,2}}[{0}]\d{{3}}"  # its mark may part the thousands
_DECIMAL = r"[-+]?\d*(?:[{1}]\d\d\d)*[{0}]\d+(?:[eE][-+]?\d+)?,?"  # with its mark, and the other


def read_curve(content: bytes, name: str, kind: Any) -> Tabulated:
    """y is the column headed `name`, or else the second; x is headed x or r, or the first other."""
    try:
        return _curve(content, name, kind)
    except InputError:
        # "0.100 200" was taken for one number, in groups of digits; a curve has two on a line.
        with contextlib.suppress(InputError):
            apart = re.sub(r"(?<=[0-9]) (?=[0-9])", "  ", decode(content))
            return _curve(apart.encode(), name, kind)
        raise


def _curve(content: bytes, name: str, kind: Any) -> Tabulated:
    tables = [table for table in read(content, column=2).tables if table.rows and table.columns]
    if not tables:
        raise InputError("it has no rows of numbers")
    table = max(tables, key=lambda t: len(t.rows) * len(t.columns))
    if table.flaw:
        raise InputError(table.flaw)
    for other in tables:
        if other is not table and _may_be_rows(other, table):
            raise InputError(
                f"{other} is apart from the rows at {table.place()}; join them, or put # before "
                "what is not data"
            )
    if table.unit == "line":
        _refuse_thousands(decode(content))
    table = _from_first_number(table)
    x, y = (_numbers(table, column) for column in _columns(table, name))
    direction(x, table.place)
    return Tabulated(x, y, kind)


def _refuse_thousands(text: str) -> None:
    """Unlike a list of levels, data may well hold 1,200 for 1200, or 1.200 beside 0,5."""
    cells = [
        (number, cell)
        for number, line in enumerate(text.splitlines(), 1)
        if re.match(_SEVERAL_CELLS, line)
        for cell in re.split(r'[\s;"]+', line.partition("#")[0])
    ]
    for mark, other in (",.", ".,"):
        grouped = [(n, cell) for n, cell in cells if re.fullmatch(_GROUPED.format(mark), cell)]
        unusual = _is_decimal_mark(other, mark, cells) or (mark == "," and ";" not in text)
        if grouped and unusual and not _is_decimal_mark(mark, other, cells):
            number, cell = grouped[0]
            raise InputError(
                f"line {number}: {cell} may be {cell.replace(mark, '')} or "
                f"{cell.replace(mark, '.')}; save the file with decimal points, and no marks "
                "between thousands"
            )


def _is_decimal_mark(mark: str, other: str, cells: list[tuple[int, str]]) -> bool:
    decimals = (cell for _, cell in cells if re.fullmatch(_DECIMAL.format(mark, other), cell))
    return not all(re.fullmatch(_GROUPED.format(mark), cell) for cell in decimals)


def _may_be_rows(other: Sheet, table: Sheet) -> bool:
    """A title or a setting has words beside its numbers, and stands above or below the data."""
    if not other.text:
        return len(other.rows) > 1
    if not words(other.text):
        return len(other.columns) > 1 or len(other.rows) > 1 or other.rows[0] > table.rows[0]
    # "about 0.5, 2" is a row, wherever it stands.
    is_full = len(other.rows) * len(other.columns) >= len(table.columns)
    reach = int(is_full and len(words(other.text)) == 1)
    is_among = table.rows[0] - reach <= other.rows[0] <= table.rows[-1] + reach
    return is_among and other.unit == table.unit


def _from_first_number(table: Sheet) -> Sheet:
    """Without the rows of units or blanks that follow a header."""
    rows = range(len(table.rows))
    first = next((i for i in rows if any(is_number(c.cells[i]) for c in table.columns)), 0)
    columns = tuple(replace(column, cells=column.cells[first:]) for column in table.columns)
    return replace(table, columns=columns, rows=table.rows[first:])


def _columns(table: Sheet, name: str) -> list[Column]:
    columns = [column for column in table.columns if any(map(is_number, column.cells))]
    if len(columns) > 2 and columns[-1].name and _counts_rows(columns[0]):
        del columns[0]
    named = [c for c in columns if re.match(rf"{re.escape(name)}\b", c.name.strip())]
    if len(columns) > 1 and len(named) == 1:
        others = [column for column in columns if column not in named]
        usual = (c for c in others if re.match(r"[xr]\b", c.name.strip(), re.IGNORECASE))
        return [next(usual, others[0]), *named]
    if len(columns) != 2:
        advice = f"; keep two, or head the one for y with {name}" if len(columns) > 2 else ""
        raise InputError(
            f"two columns of numbers are needed, x and y, but from {table.place()} on there "
            f"{'is 1' if len(columns) == 1 else f'are {len(columns)}'}{advice}"
        )
    return columns


def _counts_rows(column: Column) -> bool:
    """As the unnamed first column does that pandas and R write, or one headed i or No."""
    cells = list(map(str, column.cells))
    counts = (list(map(str, range(first, first + len(cells)))) for first in (0, 1))
    return column.name.strip('". ').lower() in _COUNTERS and cells in counts


def _numbers(table: Sheet, column: Column) -> list[Fraction]:
    values = []
    for row in range(len(table.rows)):
        number = table.number(column, row)
        if number.value is None or number.imaginary:
            raise InputError(f"{table.place(row)}: {number.text} is not a finite real number")
        values.append(number.value)
    return values

"""Reading a table file."""

import json
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from hpsinc.errors import InputError
from hpsinc.solver.results import COLUMNS, record_cells
from hpsinc.tables.storage import MISSING, Contents, opened
from hpsinc.text import tabular


class Table:
    """A table on disk. Iterating gives its rows in grid order, as the file's own dictionaries.

    Attributes
    ----------
    path : pathlib.Path
    request : dict
        The problem, parameters, indices, digits and backend.
    size, failed : int
        How many points the grid has, and how many of them failed. `len` counts those written.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        with opened(self.path, "rb") as file:
            contents = Contents(file, self.path)
        self.request: dict[str, Any] = contents.header["request"]
        self.size, self.failed, self._offsets = (
            contents.grid.size,
            contents.failed,
            contents.offsets,
        )

    def __len__(self) -> int:
        return self.size - self._offsets.count(MISSING)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        with opened(self.path, "rb") as file:
            for offset in self._offsets:
                if offset != MISSING:
                    file.seek(offset)
                    yield json.loads(file.readline())

    def __repr__(self) -> str:
        return f"<Table {self.path}: {len(self)} of {self.size} points, {self.failed} failed>"

    def export(self, format: str = "csv") -> str:
        """One line a level, as "csv" or "latex"."""
        return "\n".join(export_lines(self, format))


def read_table(path: str | PathLike[str]) -> Table:
    """Open a table that `hpsinc.table` wrote, finished or not."""
    return Table(path)


def export_lines(table: Table, format: str) -> Iterator[str]:
    if format not in tabular.LINE_FORMATS:
        raise InputError(f"a table exports as csv or latex, not {format!r}")
    columns = [*COLUMNS, *(("lower", "upper") if table.request["prove"] else ())]
    names = list(table.request["params"])

    def rows() -> Iterator[list[str]]:
        for row in table:
            point = [row["params"][name] for name in names]
            for level in row["eigenvalues"]:
                yield [*point, *record_cells(level), *[""] * bool(table.failed)]
            if row["failure"] is not None:
                yield [*point, *[""] * len(columns), row["failure"]]

    header = [*names, *columns, *["failure"] * bool(table.failed)]
    return tabular.LINE_FORMATS[format](header, rows())

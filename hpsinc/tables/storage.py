"""The table file: a header line, then one JSON line for each point, in any order."""

import codecs
import json
import os
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from hpsinc.errors import InputError
from hpsinc.sweeps.grid import ParameterGrid
from hpsinc.text.decimals import DECIMAL
from hpsinc.text.files import TABLE_FORMAT, file_error

MISSING = -1
_HEADER_START = 100  # bytes, within which a header names its format


def encode(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"


@contextmanager
def opened(path: Path, mode: str) -> Iterator[IO[bytes]]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot use {path}: a table must be an ordinary file")
        with path.open(mode) as file:
            yield file
    except OSError as error:
        raise file_error(f"use {path}", error) from None


def is_table(path: Path) -> bool:
    """Whether there is such a file, and it begins as a table does, whatever its name."""
    if not os.path.isfile(path):
        return False
    with opened(path, "rb") as file:
        return begins_as_table(file.read(_HEADER_START))


def begins_as_table(content: bytes) -> bool:
    return TABLE_FORMAT.encode() in content[:_HEADER_START].partition(b"\n")[0]


class Contents:
    """What a file holds. `offsets` has the place of each point's line, or MISSING.

    A row that ran out of time gives way to a later one for its point.
    `end` is where the last whole line ends; anything after it was torn by a crash.
    """

    def __init__(self, file: IO[bytes], path: Path) -> None:
        file.seek(0)
        self.header = _header(file.readline(), path)
        self.grid = ParameterGrid(self.header["request"]["params"])
        self.offsets = array("q", [MISSING]) * self.grid.size
        self.failed, self.end = 0, file.tell()
        self._out_of_time: set[int] = set()
        for number, line in enumerate(file, 2):
            if line.strip():
                row = _parsed(line)
                if row is None and not line.endswith(b"\n"):
                    break
                self._add(row, f"{path}, line {number}")
            self.end += len(line)

    def _add(self, row: Any, place: str) -> None:
        if not _is_row(row, self.grid, self.header["request"]["index"]):
            raise InputError(
                f"{place} is damaged; delete that line, and its point is computed again"
            )
        point = row["point"]
        if not self.is_waiting(point):
            raise InputError(f"{place} repeats point {point}; delete that line")
        self.offsets[point] = self.end
        self.failed += (row["failure"] is not None) - (point in self._out_of_time)
        self._out_of_time.discard(point)
        if row["failure"] is not None and row.get("out_of_time"):
            self._out_of_time.add(point)

    def is_waiting(self, point: int) -> bool:
        """Whether a run that resumes the table should solve it."""
        return self.offsets[point] == MISSING or point in self._out_of_time

    @property
    def waiting(self) -> int:
        return self.offsets.count(MISSING) + len(self._out_of_time)


def append(file: IO[bytes], record: dict[str, Any]) -> None:
    file.write(encode(record))
    file.flush()


def cut_torn_line(file: IO[bytes], end: int) -> None:
    file.truncate(end)
    file.seek(end - 1)
    whole = file.read(1) == b"\n"
    file.seek(0, os.SEEK_END)
    file.write(b"" if whole else b"\n")


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line.removeprefix(codecs.BOM_UTF8).decode())
    except (ValueError, RecursionError):
        return None


def _header(line: bytes, path: Path) -> dict[str, Any]:
    header = _parsed(line)
    found = header.get("format") if isinstance(header, dict) else None
    if found != TABLE_FORMAT:
        cause = f"its format is {found!r}" if found else "its first line is not a table's header"
        raise InputError(f"{path} is not a {TABLE_FORMAT} file in UTF-8: {cause}")
    request = header.get("request")
    kinds = {"problem": dict, "params": dict, "index": list, "prove": bool}
    if not (
        isinstance(request, dict) and all(isinstance(request.get(k), t) for k, t in kinds.items())
    ):
        raise InputError(f"{path}, line 1: the header's request is damaged")
    return dict(header)


def _is_row(row: Any, grid: ParameterGrid, indices: list[int]) -> bool:
    try:
        levels = row["eigenvalues"]
        numbers = [n for e in levels for n in (e["value"], e["error"], *(e["enclosure"] or ()))]
        found = [level["index"] for level in levels]
        return bool(
            type(row["point"]) is int
            and 0 <= row["point"] < grid.size
            and row["params"] == grid[row["point"]]
            and all(map(DECIMAL.fullmatch, numbers))
            and all(level["parity"] in ("even", "odd", None) for level in levels)
            and found == (indices if row["failure"] is None else indices[: len(found)])
            and isinstance(row["failure"], str | None)
        )
    except (KeyError, TypeError):
        return False

"""One table of strings as plain text, CSV, LaTeX or HTML."""

import csv
import html
import io
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from hpsinc.errors import InputError

Rows = Iterable[Sequence[str]]

_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]+)?")


def as_text(header: Sequence[str], rows: Rows) -> str:
    table = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def as_html(header: Sequence[str], rows: Rows, caption: str) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        style = 'style="text-align: left; font-family: monospace; overflow-wrap: anywhere"'
        return f"<tr>{''.join(f'<{tag} {style}>{html.escape(c)}</{tag}>' for c in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><caption>{html.escape(caption)}</caption>{line('th', header)}{body}</table>"


def csv_lines(header: Sequence[str], rows: Rows) -> Iterator[str]:
    yield _csv_line(header)
    yield from map(_csv_line, rows)


def _csv_line(cells: Sequence[str]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerow(map(_inert, cells))
    return buffer.getvalue().removesuffix("\r\n")


def _inert(cell: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    formula = cell.lstrip()[:1] in ("=", "+", "-", "@") and not _NUMBER.fullmatch(cell)
    return "'" + cell if formula else cell


class Exportable(ABC):
    """A result that prints as a table, in a terminal or a notebook, and exports."""

    def export(self, format: str = "text") -> str:
        """The result as "text", "json", "csv" or "latex"."""
        if format == "json":
            return json.dumps(self._document(), indent=2)
        if format == "text":
            return "\n".join([as_text(*self._table(compact=True)), *self._notes()])
        if format == "csv":
            return "\n".join(csv_lines(*self._table(compact=False)))
        if format == "latex":
            return "\n".join(self._latex_lines())
        raise InputError(f"format must be text, json, csv or latex, not {format!r}")

    def __repr__(self) -> str:
        return self.export()

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes() if note)
        return as_html(*self._table(compact=True), self._caption()) + notes

    def _latex_lines(self) -> Iterator[str]:
        from hpsinc.text import latex  # loaded only for this format

        return latex.lines(*self._table(compact=False))

    def _notes(self) -> list[str]:
        return []

    @abstractmethod
    def _document(self) -> dict[str, Any]: ...

    @abstractmethod
    def _caption(self) -> str: ...

    @abstractmethod
    def _table(self, compact: bool) -> tuple[list[str], list[list[str]]]:
        """The header and the rows; `compact` is for people rather than programs."""

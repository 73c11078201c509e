"""From a path, a file, bytes, text or an object to its tables."""

import io
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from hpsinc.errors import HpsincError, InputError
from hpsinc.extras import require_extra
from hpsinc.limits import MAX_INPUT_LINES, MAX_INPUT_NUMBERS
from hpsinc.reading.layout import read_text
from hpsinc.reading.numbers import is_number
from hpsinc.reading.objects import tables_of
from hpsinc.reading.tables import Document
from hpsinc.text.files import decode, parse_json, read_bytes, result_document

_JSON = re.compile(r'^[ \t]*(\[\s*)?\{\s*"|\A\s*\[\s*(\[\s*)?"', re.MULTILINE)
_JSON_LINE = re.compile(r'\s*\{\s*".*\}\s*')
_FILE_NAME = re.compile(r"(?:[A-Za-z]:)?[^\n=:]*\.[A-Za-z]\w{0,4}|[\w./\\~-]*[A-Za-z][\w./\\~-]*")


def read(source: Any, column: int | str | None = None) -> Document:
    """Bytes are a file's content. A string is a file's name if it could be one, or else text.

    `column`, if the user chose one, settles whether "1,5" is one column or two.
    """
    if isinstance(source, os.PathLike) or (isinstance(source, str) and _names_file(source)):
        source = read_bytes(os.fspath(source))
    elif hasattr(source, "read"):
        with _reading("file"):
            source = source.read()
    if isinstance(source, bytes | bytearray):
        return _from_bytes(bytes(source), column)
    return _from_text(source, column) if isinstance(source, str) else Document(tables_of(source))


def _names_file(text: str) -> bool:
    could_be = len(text) < 4096 and bool(_FILE_NAME.fullmatch(text)) and not is_number(text)
    return could_be or os.path.isfile(text)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except HpsincError:
        raise
    except Exception as error:  # a damaged file can raise almost anything
        raise InputError(f"the {kind} cannot be read: {error}") from None


def _from_bytes(data: bytes, column: int | str | None) -> Document:
    file = io.BytesIO(data)
    if data.startswith(b"\x93NUMPY"):
        with _reading(".npy file"):
            return Document(tables_of(np.load(file, allow_pickle=False)))
    if data[:6] == b"MATLAB" and data[126:128] in (b"IM", b"MI"):
        return Document(tables_of(_variables(file)))
    if data.startswith(b"PK\x03\x04"):
        with _reading(".npz or .xlsx file"):
            names = zipfile.ZipFile(file).namelist()
            if "xl/workbook.xml" in names:
                return _workbook(file, column)
            if all(name.endswith(".npy") for name in names):
                return Document(tables_of(dict(np.load(io.BytesIO(data), allow_pickle=False))))
    return _from_text(decode(data), column)


def _variables(file: io.BytesIO) -> dict[str, Any]:
    from scipy.io import loadmat

    if file.getvalue().startswith(b"MATLAB 7.3"):
        raise InputError("a .mat file of version 7.3 cannot be read; save it with -v7")
    with _reading(".mat file"):
        found = loadmat(file, simplify_cells=True, squeeze_me=False)
        # Simplifying turns a lone float32 into a double, which it is not.
        file.seek(0)
        found |= {k: v for k, v in loadmat(file).items() if getattr(v, "dtype", None) == "float32"}
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _workbook(file: io.BytesIO, column: int | str | None) -> Document:
    """Each sheet is read as the text that copying it would give."""
    openpyxl = require_extra("openpyxl", "xlsx")
    results, formulas = (
        openpyxl.load_workbook(file, read_only=True, data_only=computed).worksheets
        for computed in (True, False)
    )
    contents = Document()
    for sheet, written in zip(results, formulas, strict=True):
        pairs = zip(_rows(sheet), _rows(written), strict=True)
        rows = [list(map(_cell_text, *pair)) for pair in pairs]
        width = max(map(len, rows), default=0)
        text = "\n".join("\t".join(row + [""] * (width - len(row))) for row in rows)
        _check_size(text)
        found = read_text(text, column, f"sheet {sheet.title!r}, row")
        contents.tables += found.tables
        contents.prose += found.prose
        contents.asides += found.asides
    return contents


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs store a size that is smaller than the sheet
    return itertools.islice(sheet.iter_rows(), MAX_INPUT_LINES + 2)


def _cell_text(result: Any, written: Any) -> str:
    if result.value not in (None, ""):
        return " ".join(str(result.value).split())
    if written.value:  # a formula that was never computed
        return "#N/A"
    # pandas writes NaN as an empty string, here as in a CSV file.
    return '""' * (written.data_type in ("s", "inlineStr"))


def _check_size(text: str) -> None:
    if max(text.count("\n"), text.count("\r")) > MAX_INPUT_LINES:
        raise InputError(f"the input is past the limit of {MAX_INPUT_LINES} lines")
    numbers = re.finditer(r"[0-9][0-9.]*(?:[eE][-+]?[0-9]+)?", text)
    if next(itertools.islice(numbers, MAX_INPUT_NUMBERS, None), None):
        raise InputError(f"the input is past the limit of {MAX_INPUT_NUMBERS} numbers")


def _from_text(text: str, column: int | str | None) -> Document:
    _check_size(text)
    if not _JSON.search(text):
        return read_text(text, column, "line")  # which also reads a JSON list of bare numbers
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) > 1 and all(map(_JSON_LINE.fullmatch, lines)):
        text = "[" + re.sub(r"\}(?=\s*[\r\n]\s*\{)", "},", text) + "]"
    document = parse_json(text)
    if isinstance(document, dict) and str(document.get("format")).startswith("hpsinc-"):
        table = tables_of(result_document(document)["eigenvalues"])[0]
        claimed = tuple(c for c in table.columns if c.name in ("index", "value", ""))
        return Document([replace(table, columns=claimed)])
    return Document(tables_of(document))

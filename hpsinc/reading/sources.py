"""Values to audit, from Python objects and from files of any supported kind."""

import io
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hpsinc.errors import InputError
from hpsinc.reading.columns import Listing, Row, listing
from hpsinc.reading.delimited import read_text
from hpsinc.text.files import decode, parse_json, read_bytes, result_document

_NPY_MAGIC = b"\x93NUMPY"
_JSON = re.compile(r'^[ \t]*(\[\s*)?\{\s*"|\A\s*\[\s*(\[\s*)?"', re.MULTILINE)
_LIST_KEYS = ("eigenvalues", "values", "energies")


def read_values(source: Any, column: int | str | None = None) -> Listing:
    """Bytes are a file's content. A string is a file's name if there is such a file, else text."""
    if isinstance(source, os.PathLike) or (isinstance(source, str) and os.path.isfile(source)):
        source = read_bytes(os.fspath(source))
    if isinstance(source, bytes):
        if source.startswith(_NPY_MAGIC):
            return _from_objects(_npy_array(source), column)
        source = decode(source)
    return _from_text(source, column) if isinstance(source, str) else _from_objects(source, column)


def _npy_array(data: bytes) -> Any:
    try:
        return np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # a damaged header can raise almost anything
        raise InputError(f"the .npy file cannot be read: {error}") from None


def _from_text(text: str, column: int | str | None) -> Listing:
    if not _JSON.search(text):
        return read_text(text, column)  # which also reads a JSON list of bare numbers
    document = parse_json(text)
    if isinstance(document, dict) and "format" in document:
        document = result_document(document)
    if isinstance(document, dict) and (keys := [key for key in _LIST_KEYS if key in document]):
        if len(keys) > 1 and column not in keys:
            raise InputError(f"both {keys[0]!r} and {keys[1]!r} are present; choose with --column")
        document, column = (
            (document[column], None) if column in keys else (document[keys[0]], column)
        )
    return _from_objects(document, column)


def _from_objects(values: Any, column: int | str | None) -> Listing:
    if isinstance(values, Mapping):
        rows = [Row(f"key {key!r}", [key, value]) for key, value in values.items()]
        return listing(rows, ["index", "value"], column)
    if isinstance(values, np.ndarray):
        values = np.asarray(values)
        values = (
            values.ravel()
            if values.ndim == 0 or (values.shape[:-1] == (1,) and values.size != 2)
            else values
        )
    items = (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )
    if items and all(hasattr(item, "index") and hasattr(item, "value") for item in items):
        items = [{"index": level.index, "value": level.value} for level in items]
    if items and all(isinstance(item, Mapping) for item in items):
        header = list(dict.fromkeys(key for item in items for key in item))
        items = [[item.get(key) for key in header] for item in items]
        return listing(_rows(items), [str(key) for key in header], column)
    return listing(_rows(items), None, column)


def _rows(items: list[Any]) -> list[Row]:
    return [
        Row(f"item {number}", list(item) if isinstance(item, list | tuple | np.ndarray) else [item])
        for number, item in enumerate(items, 1)
    ]

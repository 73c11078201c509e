"""Tables from Python objects: lists, arrays, mappings, data frames, and parsed JSON."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpsinc.errors import InputError
from hpsinc.limits import MAX_INPUT_NUMBERS
from hpsinc.reading.tables import Column, Sheet, side_by_side

LABEL = re.compile(r"([^\W\d_][^\W\d]*?)?[ _#\[(]*([0-9]{1,9})[\])]?")
_DEEPEST = 20
_SPLIT_FRAME = {"columns", "index", "data", "name"}


def tables_of(source: Any, name: str = "", depth: int = 0) -> list[Sheet]:
    """The sheets in an object. `name` is the key that it stood under, `depth` containers deep."""
    if depth > _DEEPEST:
        raise InputError("the input is nested too deeply")
    if hasattr(source, "to_numpy") and hasattr(source, "index"):
        return [_frame(source, name)]
    if hasattr(source, "_asdict"):
        source = source._asdict()
    if isinstance(source, Mapping):
        return _mapping(source, name, depth)
    if hasattr(source, "rows") and hasattr(source, "tolist"):  # an mpmath matrix
        source = source.tolist()
    # A sequence may hold more digits than the array that it gives NumPy.
    is_array = hasattr(source, "__array__") and not isinstance(source, Sequence)
    if isinstance(source, np.ndarray) or (is_array and _is_list(source)):
        return _array(source, name, depth)
    items = list(itertools.islice(source, MAX_INPUT_NUMBERS + 1)) if _is_list(source) else [source]
    if len(items) > MAX_INPUT_NUMBERS:
        raise InputError(f"the list is past the limit of {MAX_INPUT_NUMBERS} numbers")
    if len(items) == 1 and _is_list(items[0]) and not _is_pair(items[0]):
        return tables_of(items[0], name, depth + 1)
    return [_rows(items, name)]


def _is_list(item: Any) -> bool:
    scalar = isinstance(item, str | bytes | Mapping) or getattr(item, "ndim", 1) == 0
    return isinstance(item, Iterable) and not scalar


def _is_pair(row: Any) -> bool:
    """A lone row is a list, unless it could be an index and a value."""
    has_two = isinstance(row, Sequence | np.ndarray) and len(row) == 2
    return has_two and bool(re.fullmatch(r"[0-9]+(\.0*)?", str(row[0])))


def _table(name: str, columns: Iterable[Column], length: int, headed: bool = False) -> Sheet:
    return Sheet(name, tuple(columns), "item", range(1, length + 1), closed=True, headed=headed)


def _frame(frame: Any, name: str) -> Sheet:
    """A pandas DataFrame or Series. Column by column, so that each keeps its own precision."""
    parts = frame.items() if hasattr(frame, "columns") else [(frame.name, frame)]
    index = frame.index
    labels = [
        Column(_text(key), list(index.get_level_values(level)), labels=True)
        for level, key in enumerate(index.names)
    ]
    columns = [Column(_text(key), part.to_numpy()) for key, part in parts]
    return _table(name, labels + columns, len(index), headed=True)


def _text(key: Any) -> str:
    """A column's name. The numbers that pandas puts in place of names are none."""
    return "" if key is None or str(key).isdecimal() else str(key)


def _array(source: Any, name: str, depth: int) -> list[Sheet]:
    array = np.asarray(source)
    if np.ma.is_masked(source):
        array = np.where(source.mask, np.nan, array)
    if array.dtype.names:
        return tables_of({key: array[key] for key in array.dtype.names}, name, depth + 1)
    if array.size == 1 and array.dtype == object:
        return tables_of(array.item(), name, depth + 1)
    if array.size and not (array.shape == (1, 2) and _is_pair(array[0])):
        array = np.atleast_1d(array.squeeze())
    if array.ndim == 1 and array.dtype == object:
        return tables_of(list(array), name, depth + 1)
    columns: Any = array.reshape(len(array), -1).T if array.size else []
    return [_table(name, (Column("", cells) for cells in columns), len(array))]


def _rows(items: list[Any], name: str) -> Sheet:
    records = [_record(item) for item in items]
    if records and all(isinstance(record, Mapping) for record in records):
        keys = dict.fromkeys(key for record in records for key in record)
        columns = (Column(_text(key), [record.get(key, "") for record in records]) for key in keys)
        return _table(name, columns, len(items), headed=True)
    rows = [list(item) if _is_list(item) else [getattr(item, "value", item)] for item in items]
    table = _table(name, [Column("", c) for c in zip(*rows, strict=False)], len(rows))
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            flaw = f"item {number} has {len(row)} columns, but item 1 has {len(rows[0])}"
            firsts = Column("", [row and row[0] for row in rows])
            return replace(table, columns=(firsts,), flaw=flaw)
    return table


def _record(item: Any) -> Any:
    if hasattr(item, "_asdict"):
        return item._asdict()
    is_level = hasattr(item, "index") and hasattr(item, "value")
    return {"index": item.index, "value": item.value} if is_level else item


def _mapping(source: Mapping[Any, Any], name: str, depth: int) -> list[Sheet]:
    if {"data"} < set(source) <= _SPLIT_FRAME and _is_list(source["data"]):
        return [_split_frame(source, name)]
    if set(source) == {"schema", "data"} and "pandas_version" in str(source["schema"]):
        return tables_of(source["data"], name, depth + 1)
    keys = {key: LABEL.fullmatch(str(key).strip()) for key in source}
    if any(found and not found[1] for found in keys.values()) and not _holds_columns(source):
        return [_labelled(list(source), list(source.values()), name, "")]
    tables = []
    stems: dict[str, list[tuple[str, Any]]] = {}
    for key, value in source.items():
        if (found := keys[key]) and found[1] and not _is_list(value):
            stems.setdefault(found[1], []).append((found[2], value))
        else:
            tables += tables_of(value, f"{name} {_text(key) or 'column'}".strip(), depth + 1)
    for stem, pairs in stems.items():
        labels, values = zip(*pairs, strict=True)
        tables.append(_labelled(labels, values, f"{name} {stem}".strip(), stem))
    return side_by_side(tables)


def _holds_columns(source: Mapping[Any, Any]) -> bool:
    """As a data frame's JSON may: numbered columns, each with more numbered rows than that."""
    return all(
        isinstance(part, Mapping)
        and len(part) >= len(source)
        and all(str(key).isdecimal() for key in part)
        for part in source.values()
    )


def _labelled(labels: Sequence[Any], items: Sequence[Any], name: str, stem: str) -> Sheet:
    table = _rows(list(items), name)
    flaw = f"there are {len(items)} rows, but {len(labels)} labels" * (len(labels) != len(items))
    columns = (Column(stem, labels, labels=True), *table.columns)
    return replace(table, columns=columns, flaw=table.flaw or flaw or None)


def _split_frame(source: Mapping[Any, Any], name: str) -> Sheet:
    """A data frame as {"columns": …, "index": …, "data": …}."""
    rows, labels, names = list(source["data"]), source.get("index", ()), source.get("columns", "")
    names = list(names) if _is_list(names) else [source.get("name")]
    table = _rows(rows, name)
    if "index" in source:
        table = _labelled(list(labels) if _is_list(labels) else [labels], rows, name, "")
    start = len(table.columns) - len(names)
    if start != ("index" in source):
        return table
    named = (Column(_text(n), c.cells) for n, c in zip(names, table.columns[start:], strict=True))
    return replace(table, columns=(*table.columns[:start], *named), headed=True)

"""Rows of text as the columns of a table, named by a header if there is one."""

import re
from collections import Counter
from dataclasses import replace

from hpsinc.reading.fields import (
    ABBREVIATED,
    DELIMITER,
    HEADING,
    MISSING,
    Field,
    Lexeme,
    TextRow,
    cells_of,
    words,
)
from hpsinc.reading.numbers import NUMBER
from hpsinc.reading.tables import Column, Sheet

_SENTENCE = re.compile(
    r" (?:and|of|the|for|with|vs|in|are|by|from|on|at) |[:=.]\s*$", re.IGNORECASE
)
_CAPITALISED = re.compile(r"\s*[A-Z][a-z]{3}")
_Key = tuple[int, int]
_Keyed = dict[_Key, Field]


def grid(rows: list[TextRow], above: list[str], title: str, unit: str) -> Sheet:
    """`above` has the texts that may be a header, the likeliest first."""
    ragged_tabs = len({row.line.text.count("\t") for row in rows}) > 1
    delimited = all(DELIMITER.search(row.line.text) or not row.fields for row in rows)
    # With as many numbers in each row, tabs only align them, and two in a row are no empty cell.
    delimited = delimited and not (ragged_tabs and len({len(row.fields) for row in rows}) == 1)
    # Indices alone, under the names of several columns, have lost their values.
    if any(header_cells(text) and not HEADING.fullmatch(text) for text in above):
        delimited = delimited or all(row.line.text.strip().isdecimal() for row in rows)
    cells = [cells_of(r.line.text) if delimited else [t.text for t in _words(r)] for r in rows]
    header = next(filter(None, (_header(text, rows, cells, delimited) for text in above)), None)
    by_word = bool(header and not delimited and {len(c) for c in cells} == {len(header)})
    by_slot = delimited or by_word
    keyed = [_keyed(row, delimited, by_word) for row in rows]
    keys = {key for row in keyed for key in row}
    if header and by_slot:
        keys |= {(slot, 0) for slot, name in enumerate(header) if name}
    columns = []
    for position, key in enumerate(sorted(keys)):
        found = [row[key] for row in keyed if key in row]
        slot = key[0] if by_slot else position
        name = header[slot] if header and slot < len(header) else _common_name(found)
        texts = [
            row[key].text if key in row else _stand_in(own, key, by_slot)
            for row, own in zip(keyed, cells, strict=True)
        ]
        columns.append(Column(name, texts, any(field.is_label for field in found)))
    numbers = [row.line.number for row in rows]
    table = Sheet(title, tuple(columns), unit, numbers, rows[0].line.text, headed=bool(header))
    return replace(table, flaw=_flaw(table, rows, keyed, [len(c) for c in cells if by_slot]))


def _words(row: TextRow) -> list[Lexeme]:
    return [token for token in row.tokens if token.kind in ("number", "word")]


def _stand_in(cells: list[str], key: _Key, by_slot: bool) -> str:
    """What stands where a number should."""
    if by_slot:
        return cells[key[0]] if key[0] < len(cells) and key[1] == 0 else ""
    return " ".join(cells)


def _keyed(row: TextRow, delimited: bool, by_word: bool) -> _Keyed:
    """Each number by its cell, and its order within that."""
    slots = {token: slot for slot, token in enumerate(_words(row))}
    seen: Counter[int] = Counter()
    keyed = {}
    for field in row.fields:
        slot = slots[row.tokens[field.token]] if by_word else field.slot * delimited
        keyed[slot, seen[slot]] = field
        seen[slot] += 1
    return keyed


def _common_name(fields: list[Field]) -> str:
    """The name that the rows agree on; or its last word, if they agree on that alone."""
    names = {field.name for field in fields}
    last = {" ".join(words(name)[-1:]) for name in names}
    return names.pop() if len(names) == 1 else last.pop() if len(last) == 1 else ""


def _flaw(table: Sheet, rows: list[TextRow], keyed: list[_Keyed], widths: list[int]) -> str | None:
    """`widths` has the number of cells in each row, if the cells make the columns."""
    last = max((slot for row in keyed for slot, _ in row), default=0)
    counts = [Counter(slot for slot, _ in row) for row in keyed]
    usual: dict[int, int] = {}
    for position, (row, count) in enumerate(zip(rows, counts, strict=True)):
        if row.is_abbreviated:
            return f"{table.place(position)}: {ABBREVIATED}"
        short = widths and widths[position] <= last
        if row.fields and (short or any(usual.setdefault(s, n) != n for s, n in count.items())):
            other = next(i for i, c in enumerate(counts) if c and c != count)
            return (
                f"{table.place(position)} has {len(row.fields)} columns of numbers, but "
                f"{table.place(other)} has {len(rows[other].fields)}"
            )
    return None


def header_cells(text: str) -> list[str]:
    """The names in a delimited header, or nothing if the text is not one."""
    cells = cells_of(text.rstrip(",; \t"))
    return cells if len(cells) > 1 and all(cells[1:]) and _are_names(cells) else []


def _are_names(cells: list[str]) -> bool:
    texts = [cell.strip("[]{}() ") for cell in cells if cell not in ("", "#")]
    return not any(NUMBER.fullmatch(text) or MISSING.fullmatch(text) for text in texts)


def _header(
    text: str, rows: list[TextRow], cells: list[list[str]], delimited: bool
) -> list[str] | None:
    first = next((i for i, row in enumerate(rows) if row.fields), 0)
    if delimited and DELIMITER.search(text):
        names = cells_of(text)
        last = max((field.slot for row in rows for field in row.fields), default=0)
        fits = any(names[last:]) and _are_names(names)
        return names if fits and sum(map(bool, names)) > (last > 1) else None
    spaced = re.split(r"\s{2,}|\t", text.strip(' ",;'))
    # A unit in brackets belongs to the name before it.
    single = re.findall(r'[^\s,"]+(?: [(\[][^)\]]*[)\]])?', text)
    is_sentence = _SENTENCE.search(text) and len(single) > 1
    widths = (len(cells[first]), len(rows[first].fields))
    has_index = any(re.fullmatch(r"[0-9]+\.?0*", field.text) for field in rows[first].fields[:1])
    is_title = is_sentence or (len(rows) == 1 and not has_index and _CAPITALISED.match(text))
    for names in filter(_are_names, [spaced] if is_title else [spaced, single]):
        if len(names) in widths and len(names) > 1:
            return names
        # pandas and R give the labels of the rows no name.
        if len(names) + 1 in widths and has_index and text[0] in ' "':
            return ["", *names]
    return None

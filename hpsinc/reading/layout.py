"""Lines of text gathered into tables, so that every number is in one."""

import itertools
import re
from dataclasses import replace

from hpsinc.errors import InputError
from hpsinc.reading.blocks import Block, blocks_of
from hpsinc.reading.fields import HEADING, TextRow, scanned, words
from hpsinc.reading.grids import grid
from hpsinc.reading.lists import lists_on
from hpsinc.reading.markup import plain_lines
from hpsinc.reading.numbers import SINGLE_BITS, SINGLE_PRINT_DIGITS, as_number, is_number
from hpsinc.reading.objects import LABEL, tables_of
from hpsinc.reading.separators import with_plain_numbers
from hpsinc.reading.tables import Column, Document, Remark, Sheet, side_by_side

_SINGLE_PRECISION = re.compile(
    r"dtype[=:] ?[\w.]*(float32|complex64)|(float32|complex64)\(|Float32| single \w+ vector"
)


def read_text(text: str, column: int | str | None, unit: str) -> Document:
    """`unit` is what messages call a line."""
    lines, asides = plain_lines(text, unit)
    rows, in_list = [], False
    for line in with_plain_numbers(lines, column, unit):
        rows.append(scanned(line, in_list))
        in_list = line.text.endswith(":") or (in_list and line.text.lstrip().startswith("-"))
    headers = [row for row, below in itertools.pairwise(rows) if _numbers_columns(row, below)]
    asides += [f"{unit} {row.line.number}, the numbers of the columns" for row in headers]
    skipped = set(map(id, headers))
    blocks, prose = blocks_of([row for row in rows if id(row) not in skipped])
    # A header such as "E0,E1" has no numbers but those of its names.
    named = {block.above[0].line.number for block in blocks if _keys_above(block)}
    blocks = [block for block in blocks if block.rows[-1].line.number not in named]
    tables = [table for block in blocks for table in _tables(block, column, unit)]
    written = {line.number: line.written for line in lines}
    tables = [replace(table, written=written[table.rows[0]]) for table in tables if table.rows]
    if _SINGLE_PRECISION.search(text):
        tables = list(map(_in_single_precision, tables))
    remarks = [Remark(unit, row.line.number, row.line.text) for row in prose]
    return Document(side_by_side(tables), remarks, asides)


def _numbers_columns(row: TextRow, below: TextRow) -> bool:
    """pandas heads unnamed columns 0, 1, …: clear of the rows' labels, or above the label 0."""
    cells = [token for token in row.tokens if token.kind != "delimiter"]
    counts = [token.text for token in cells] == list(map(str, range(len(cells))))
    if not (cells and counts and len(below.fields) > 1):
        return False
    label = below.tokens[below.fields[0].token]
    if len(below.fields) == len(cells) + 1:
        is_delimited = below.fields[1].slot > label.slot
        return cells[0].slot > label.slot if is_delimited else cells[0].start > label.end
    return len(cells) > 1 and bool(re.fullmatch(r"0\.?0*", label.text))


def _keys_above(block: Block) -> list[str]:
    keys = re.findall(r"[^\s,;&|]+", block.above[0].line.text) if block.above else []
    are_labels = all((found := LABEL.fullmatch(key)) and found[1] for key in keys)
    return keys if are_labels and len(set(keys)) == len(block.rows[0].fields) > 1 else []


def _tables(block: Block, column: int | str | None, unit: str) -> list[Sheet]:
    rows, first, heading = block.rows, block.rows[0], _heading(block)
    title = first.lead or " ".join(words(heading))
    table = grid(rows, _possible_headers(block), title, unit)
    table = replace(table, heading="" if table.headed or first.lead else heading)
    is_name = len(heading.split()) == 1 and not (first.lead or HEADING.fullmatch(heading))
    if is_name and len(table.columns) == 1:
        table = replace(table, columns=(replace(table.columns[0], name=title),), headed=True)
    if len(rows) > 1 or not first.fields:
        return [_unwrapped(table, rows)]
    if (keys := _keys_above(block)) and column not in keys:
        found = tables_of(dict(zip(keys, (field.text for field in first.fields), strict=True)))
        return [part.on_line(unit, first.line.number, first.line.text) for part in found]
    is_row = table.headed or (str(column).isdecimal() and not first.lead)
    if is_row and not any(token.text in "[{" for token in first.tokens):
        return [table]
    if re.fullmatch(r"\s*[0-9]+[\s,;]+[0-9]+\s*", first.line.text):
        raise InputError(
            f"{table.place()}: this may be two values, or an index and a value; put each value on "
            "its own line, or give --column 2"
        )
    lists, rest = lists_on(first, "" if first.lead else title, unit)
    others = [grid([first.undelimited(rest)], [], title, unit)] if rest else []
    return [replace(t, text=first.line.text, heading=table.heading) for t in others + lists]


def _heading(block: Block) -> str:
    for row in block.above[:1]:
        if not row.fields or HEADING.fullmatch(row.line.text):
            return row.line.text
    comment = block.rows[0].line.comment
    return "" if re.search("[0-9]", comment) else comment


def _possible_headers(block: Block) -> list[str]:
    first, texts = block.rows[0], [row.line.text for row in block.above]
    if any(token.kind == "binder" for token in first.tokens):
        return []  # the rows name their own numbers
    # pandas puts the name of the index on a line of its own, under those of the columns.
    indented = len(texts) == 2 and texts[1].startswith(" ") and not block.above[1].fields
    if indented and len(texts[0].split()) == 1:
        texts[0] += " " + texts[1]
    return [text for text in (*texts[:1], first.line.comment.strip()) if text]


def _unwrapped(table: Sheet, rows: list[TextRow]) -> Sheet:
    """One list over several lines rises throughout, and has a title or a short last line."""
    counts = [len(row.fields) for row in rows]
    texts = [field.text for row in rows for field in row.fields]
    ends = 0 < counts[-1] < counts[0] or (counts[-1] == counts[0] > 2 and table.title)
    has_words = any(token.kind == "word" for row in rows for token in row.tokens)
    if not ends or has_words or table.headed or len(set(counts[:-1])) > 1:
        return table
    if not all(is_number(text) and not text.isdecimal() for text in texts):
        return table
    values = [as_number(text).value for text in texts]
    if not all(a is not None and b is not None and a <= b for a, b in itertools.pairwise(values)):
        return table
    numbers = [row.line.number for row in rows for _ in row.fields]
    return replace(table, columns=(Column("", texts),), rows=numbers, flaw=None)


def _in_single_precision(table: Sheet) -> Sheet:
    def marked(cell: object) -> object:
        if not is_number(cell) or str(cell).isdecimal():
            return cell
        number = as_number(cell)
        return replace(number, bits=SINGLE_BITS) if number.digits <= SINGLE_PRINT_DIGITS else cell

    columns = (replace(column, cells=list(map(marked, column.cells))) for column in table.columns)
    return replace(table, columns=tuple(columns))

"""Which rows of text belong together. A row that lost its number stays with the others."""

import itertools
import re
from dataclasses import dataclass

from hpsinc.reading.fields import ELLIPSES, FILLER, HEADING, MISSING, TextRow, cells_of, words
from hpsinc.reading.grids import header_cells


@dataclass
class Block:
    """The rows of one table, and the two lines above them, the nearest first."""

    rows: list[TextRow]
    above: list[TextRow]


def blocks_of(rows: list[TextRow]) -> tuple[list[Block], list[TextRow]]:
    """Rows with the same lead make one block; those with none do until prose comes between."""
    units = {id(row) for above, row in itertools.pairwise(rows) if _gives_units(row, above)}
    rows = [part for row in rows if id(row) not in units for part in _pairs_apart(row)]
    leads = {row.lead for row in rows if row.lead}
    blocks: list[Block] = []
    open_blocks: dict[str, Block] = {}
    prose = []
    for position, row in enumerate(rows):
        above, bare = rows[max(position - 2, 0) : position][::-1], open_blocks.get("")
        if row.fields:
            lead: str | None = "" if _starts_with_a_cell(row, above, bare) else row.lead
        else:
            lead = _lead_of_failure(row, leads, bare, above, rows[position + 1 : position + 2])
        if lead is None:
            prose.append(row)
            open_blocks.pop("", None)
            continue
        if lead not in open_blocks:
            blocks.append(open_blocks.setdefault(lead, Block([], above)))
        open_blocks[lead].rows.append(row)
    return [part for block in blocks for part in _setting_apart(block)], prose


def _gives_units(row: TextRow, above: TextRow) -> bool:
    """Whether it is the second line of a delimited header, such as "-, eV"."""
    cells = cells_of(row.line.text)
    is_unit = any(FILLER.match(cell) or cell[0] in "([" for cell in cells if cell)
    under_header = not above.fields and len(header_cells(above.line.text)) == len(cells)
    return under_header and is_unit and not row.fields


def _pairs_apart(row: TextRow) -> list[TextRow]:
    """A row for each pair of a line such as "E0 = 1.1, E1 = 3.8"."""
    labels, values = row.fields[::2], row.fields[1::2]
    names = {" ".join(words(field.name)[-1:]) for field in labels[1:]}
    alike = names <= {"", " ".join(words(row.lead)[-1:])} and all(f.is_label for f in labels)
    if not (len(labels) == len(values) > 1 and alike) or any(f.is_label for f in values):
        return [row]
    return [
        row.undelimited([label._replace(name=labels[0].name), value])
        for label, value in zip(labels, values, strict=True)
    ]


def _starts_with_a_cell(row: TextRow, above: list[TextRow], bare: Block | None) -> bool:
    """Whether the words before its first number are a column of a delimited table."""
    text, slot = row.line.text, row.fields[0].slot
    if not slot or re.search("[=:]", text):
        return False
    if bare:
        return slot == next((other.fields[0].slot for other in bare.rows if other.fields), None)
    width = len(cells_of(text.rstrip(",; \t")))
    return any(len(header_cells(r.line.text)) == width for r in above[:1] if not r.fields)


def _lead_of_failure(
    row: TextRow, leads: set[str], bare: Block | None, above: list[TextRow], below: list[TextRow]
) -> str | None:
    """The block in which a line without numbers stands for a row, if it does."""
    text = row.line.text
    found = [t.text for t in row.tokens if t.kind == "word" and not FILLER.fullmatch(t.text)]
    if all(MISSING.fullmatch(word) or word in ELLIPSES for word in found):
        return "" if found or text.strip() == '""' else None
    over_numbers = any(r.fields and not r.lead for r in below)
    is_heading = HEADING.fullmatch(text) and over_numbers
    lead = " ".join(words(re.split("[=:]", text)[0]))
    # A bare name over numbers heads them, even if a setting has that name too.
    if lead in leads and not (is_heading or (over_numbers and not bare and text.strip() == lead)):
        return lead
    between = bare and bare.rows[-1] is above[0] and over_numbers and not row.line.after_blank
    return "" if between and not (is_heading or header_cells(text)) else None


def _setting_apart(block: Block) -> list[Block]:
    """A line "n = 200" begins as the rows "n = 0, E = 1.1" do, but cannot be one of them."""
    first, *rest = block.rows
    labels = [row.fields[0].text if row.fields else "" for row in block.rows]
    if not (first.lead and rest and all(re.fullmatch("[0-9]{1,9}", label) for label in labels)):
        return [block]
    own, *shapes = (tuple(field.name for field in row.fields) for row in block.rows)
    if own in shapes or int(labels[0]) < max(map(int, labels[1:])) + len(labels):
        return [block]
    return [Block([first], block.above), Block(rest, [])]

"""A line that stands alone: the lists on it, and its other numbers."""

import itertools
from dataclasses import replace
from typing import Any

from hpsinc.reading.fields import ABBREVIATED, FILLER, Field, Lexeme, TextRow, is_measure
from hpsinc.reading.objects import tables_of
from hpsinc.reading.tables import Sheet

_DEEPEST = 10


def lists_on(row: TextRow, title: str, unit: str) -> tuple[list[Sheet], list[Field]]:
    """Lists in brackets, and runs of numbers with no word between; and the fields in neither."""
    tables, fields, rest = [], row.fields, []
    for start, stop in _bracketed(row):
        inside = [field for field in fields if start < field.token < stop]
        if inside and not is_measure(inside[0].name):
            name = _name_before(row, start) or title
            tables.append(_table(_nested(row.tokens[start : stop + 1]), row, name, unit, True))
            fields = [field for field in fields if not start < field.token < stop]
    for run in _runs(fields):
        texts = [field.text for field in run]
        if len(run) > 1 or (len(fields) == 1 and not texts[0].isdecimal()):
            texts += _word_after(row, run[-1])
        if len(texts) == 1 or any(field.is_label for field in run) or _is_indexed(run):
            rest += run
        else:
            tables.append(_table(texts, row, run[0].name or title, unit, False))
    return tables, rest


def _word_after(row: TextRow, last: Field) -> list[str]:
    """A word that follows a list may stand where a number failed."""
    after = [t for t in row.tokens[last.token + 1 : last.token + 4] if t.kind != "delimiter"]
    if not after or is_measure(last.name) or "binder" in (token.kind for token in after):
        return []
    word = after[0]
    return [word.text] * (word.kind == "word" and word.text != "." and not FILLER.match(word.text))


def _is_indexed(run: list[Field]) -> bool:
    """Whether the numbers are an index and what belongs to it."""
    first, *others = (field.text.isdecimal() for field in run)
    return first and bool(others) and not any(others) and (len(run) == 2 or not run[0].name)


def _runs(fields: list[Field]) -> list[list[Field]]:
    starts = [i for i, field in enumerate(fields) if field.name or not i]
    return [fields[start:stop] for start, stop in itertools.pairwise([*starts, len(fields)])]


def _bracketed(row: TextRow) -> list[tuple[int, int]]:
    """The outermost brackets that hold a list, as positions of tokens."""
    found: list[tuple[int, int]] = []
    opened = []
    for position, token in enumerate(row.tokens):
        if token.kind == "open":
            opened.append(position)
        elif token.kind == "close" and opened:
            first = opened.pop()
            if len(opened) > _DEEPEST:
                return []
            kinds = [t.kind for t in row.tokens[first:position] if t.kind != "open"]
            is_list = token.text != ")" or kinds.count("number") > 1
            # "[step 3]" is no list, but "= [failed 3.8]" is one.
            is_bound = first and row.tokens[first - 1].kind == "binder" and token.text != ")"
            starts = kinds[:1] == ["number"] or is_bound or kinds.count("number") > 2
            if is_list and starts and "binder" not in kinds:
                while found and found[-1][0] > first:
                    found.pop()
                found.append((first, position))
    return found


def _name_before(row: TextRow, position: int) -> str:
    texts: list[str] = []
    for token in reversed(row.tokens[:position]):
        if token.kind == "number" or (texts and token.kind in ("delimiter", "open")):
            break
        texts += [token.text] * (token.kind == "word")
    lead = row.lead if position and row.fields[0].token < position else ""
    return " ".join(reversed(texts)) or lead


def _nested(tokens: list[Lexeme]) -> list[Any]:
    stack: list[list[Any]] = [[]]
    for token in tokens:
        if token.kind == "open":
            stack.append([])
        elif token.kind == "close":
            closed = stack.pop()
            stack[-1].append(closed)
        elif token.kind != "delimiter":
            stack[-1].append(token.text)
    return list(stack[0][0])


def _table(items: list[Any], row: TextRow, title: str, unit: str, closed: bool) -> Sheet:
    (table,) = tables_of(items, title)
    if row.is_abbreviated:
        table = replace(table, flaw=ABBREVIATED)
    return replace(table, closed=closed).on_line(unit, row.line.number, row.line.text)

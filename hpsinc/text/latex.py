"""Tables as LaTeX that needs no package, is all ASCII, and fits the page of a plain article."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from hpsinc.text.symbols import in_ascii, in_mathematics

# Lengths are in ems. The text of an article is 34.5 by 55 of them, and 43 by 68 in \footnotesize.
_WIDTH, _SMALL_WIDTH = 33, 40.5  # less a paragraph's indent; less 6%, as small type is wider
_GAP, _SMALL_GAP = 1.2, 1.0  # between columns: twice \tabcolsep; \quad
_LINES, _SMALL_LINES = 40, 50  # of one tabular, which cannot run on to the next page
_DIGIT, _LETTER, _SPACE, _TIMES_TEN = 0.5, 0.56, 0.33, 2.3
_STRUT = r"\phantom{\rule{0pt}{2.6ex}}"  # keeps the first row's exponents off the rule
_GROUP = 5  # digits between the places at which a long number may break
_LONGEST_UNBROKEN = 15  # digits
_NARROWEST_WRAPPED = 7  # two groups a line; less is harder to read than a paragraph
_NARROWEST_JUSTIFIED = 15  # in less, spaces that stretch would gape
_MOST_WRAPPED_LINES = 5

# An audit puts the first wrong digit in brackets.
_NUMBER = re.compile(r"(-?)((?:\[[0-9]\]|[0-9])(?:\[[0-9]\]|[0-9.])*)(?:e([-+]?[0-9]+))?")
_DIGITS = re.compile(r"\[[0-9]\]|[0-9]")
_IN_PROSE = re.compile(r"((?<![\w.-])-?[0-9]+(?:\.[0-9]+(?:e[-+]?[0-9]+)?|e[-+]?[0-9]+)(?!\w))")
_ESCAPES = (
    {c: "\\" + c for c in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
)
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}


class Formula(str):
    """A cell that is LaTeX's mathematics already."""


@dataclass(frozen=True)
class _TypesetCell:
    """`broken` is the same as `whole`, but may run over several lines."""

    whole: str
    broken: str
    width: float


def lines(
    header: Sequence[str], rows: Iterable[Sequence[str]], small: bool = False
) -> Iterator[str]:
    """The first of these that fits: a table; one in small type; one whose long numbers wrap.

    Failing those, each row is a paragraph. Columns with nothing in them are left out.
    """
    columns = [c for c in zip(header, *rows, strict=True) if len(c) == 1 or any(c[1:])]
    cells = [[_cell(text) for text in column] for column in columns]
    head, *body = zip(*cells, strict=True)
    widths = [max(cell.width for cell in column) for column in cells]
    if not small and sum(widths) + _GAP * len(widths) <= _WIDTH:
        whole = [[cell.whole for cell in row] for row in (head, *body)]
        yield from _tabulars("l" * len(widths), whole, _LINES)
        return
    wraps = [any(cell.broken != cell.whole for cell in column) for column in cells]
    room = _SMALL_WIDTH - _SMALL_GAP * (len(widths) - 1)
    height, kinds = 1, ["l"] * len(widths)
    if sum(widths) > room:
        room -= sum(width for width, long in zip(widths, wraps, strict=True) if not long)
        share = room / sum(wraps) if any(wraps) else 0
        groups = max(int(share / (_GROUP * _DIGIT + _SPACE)), 1)
        height = math.ceil(max(widths) / (groups * _GROUP * _DIGIT))
        if share < _NARROWEST_WRAPPED or height > _MOST_WRAPPED_LINES:
            yield from _paragraphs(_record(head, row) for row in body)
            return
        kinds = [f"p{{{share:.1f}em}}" if long else "l" for long in wraps]
    texts = [
        [cell.whole if kind == "l" else cell.broken for cell, kind in zip(row, kinds, strict=True)]
        for row in (head, *body)
    ]
    if height > 1 and share < _NARROWEST_JUSTIFIED:
        texts = [[text.replace(r"$\ $", r"$\hspace{.3em}$") for text in row] for row in texts]
    yield r"{\footnotesize\noindent"
    yield from _tabulars("@{}" + r"@{\quad}".join(kinds) + "@{}", texts, _SMALL_LINES // height)
    yield r"\par}"


def notes(texts: Iterable[str]) -> Iterator[str]:
    """Sentences to go under a table."""
    return _paragraphs(_cell(text).broken for text in texts if text)


def _tabulars(kinds: str, table: list[list[str]], most_rows: int) -> Iterator[str]:
    """A page of rows to each. With no second header, an audit can read them as one list."""
    unseen = [rf"\phantom{{{name}}}" for name in table[0]]  # keeps the columns as wide
    again, header, *rows = (" & ".join(row) + r" \\" for row in (unseen, *table))
    rows[:1] = [row.replace(" &", f"{_STRUT} &", 1) for row in rows[:1]]
    unindent = [r"\hspace{-\parindent}%"] * kinds.startswith("@")
    for start in range(0, len(rows) or 1, most_rows):
        opening = rf"\begin{{tabular}}{{{kinds}}}"
        yield from ("", *unindent, opening, again) if start else (opening, header, r"\hline")
        yield from rows[start : start + most_rows]
        yield r"\end{tabular}"


def _record(head: Sequence[_TypesetCell], row: Sequence[_TypesetCell]) -> str:
    """As in "index = 0, value = …", with a new line for each long number."""
    parts = (
        r"\hspace{\linewidth}" * (cell.broken != cell.whole) + f"{name.whole}~=~{cell.broken}"
        for name, cell in zip(head, row, strict=True)
        if cell.whole
    )
    return ", ".join(parts)


def _paragraphs(texts: Iterable[str]) -> Iterator[str]:
    if body := [rf"\smallskip {text}\par" for text in texts]:
        yield from (r"\par{\footnotesize\raggedright", *body, "}")


def _cell(text: str) -> _TypesetCell:
    if isinstance(text, Formula):
        shown = re.sub(r"\\mathrm|[{}^_]", "", text)
        return _TypesetCell(
            f"${text}$", f"${text}$", _LETTER * len(re.sub(r"\\[a-z]+", "xx", shown))
        )
    if number := _NUMBER.fullmatch(text):
        return _number(*number.groups())
    parts = [
        _cell(part) if position % 2 else _words(part)
        for position, part in enumerate(_IN_PROSE.split(text))
    ]
    whole, broken = "".join(p.whole for p in parts), "".join(p.broken for p in parts)
    return _TypesetCell(whole, broken, sum(part.width for part in parts))


def _number(sign: str, mantissa: str, exponent: str | None) -> _TypesetCell:
    if mantissa == "0":  # 0e-32 says how well zero is known, and so does its error
        exponent = None
    count = len(_DIGITS.findall(mantissa))
    width = _DIGIT * count + _SPACE * ("." in mantissa) + 0.8 * len(sign)
    power = ""
    if exponent and int(exponent):
        power = rf" \times 10^{{{int(exponent)}}}"
        width += _TIMES_TEN + 0.4 * len(str(int(exponent))) + 0.25
    groups = [mantissa]
    if count > _LONGEST_UNBROKEN:
        groups = re.findall(
            rf"(?:^[^.]{{1,{_GROUP}}}\.)?(?:\.?(?:{_DIGITS.pattern})){{1,{_GROUP}}}", mantissa
        )
    whole, broken = (
        re.sub(r"\[([0-9])\]", r"\\underline{\1}", f"${sign}{digits}{power}$")
        for digits in (mantissa, r"$\ $".join(groups))
    )
    return _TypesetCell(whole, broken, width)


def _words(text: str) -> _TypesetCell:
    def escaped(character: str) -> str:
        if character.isascii():
            return _ESCAPES.get(character, character if character.isprintable() else " ")
        if formula := in_mathematics(character):
            return "--" if formula == "-" and character != "−" else f"${formula}$"
        parts = unicodedata.normalize("NFD", character)
        if parts[0].isascii() and (accent := _ACCENTS.get(parts[1:])):
            return f"\\{accent}{{{parts[0]}}}"
        return "".join(map(escaped, in_ascii(character)))

    spelt = "-{}-".join("".join(map(escaped, part)) for part in text.split("--"))
    return _TypesetCell(spelt, spelt, _DIGIT * len(text))

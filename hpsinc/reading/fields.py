"""One plain line as its numbers, each with the words that name it."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from hpsinc.reading.markup import Line
from hpsinc.reading.numbers import NUMBER
from hpsinc.reading.objects import LABEL

DELIMITER = re.compile(r"[,;&|\t]")
MISSING = re.compile(r"\*+|#+|#.*[!A?]|n/?a|<na>|null|none|missing|[-—]+|\?+|", re.IGNORECASE)
ELLIPSES = ("...", "..", "⋮")
ABBREVIATED = "the list is abbreviated with '...'; print all of it"
HEADING = re.compile(r".*[:=]\s*|\$\w+")
_TIME_OR_SIZE = r"[mµμnu]?s|secs?|seconds?|min|minutes?|hours?|[kKMG]i?B|%"
_ENERGY_UNIT = r"[mkM]?eV|Ha|[Hh]artrees?|Eh|Ry|a\.?u\.?|cm\^?-1|cm⁻¹|[ħℏ]ω"
# A word after a number that says what it measures or counts, as in "200 grid points".
_MEASURE = re.compile(rf" ?({_TIME_OR_SIZE})(?![\w/])(?! *[=:]| +[-+]?\.?[0-9])")
_COUNT = re.compile(
    r"(?: [a-z-]+){0,2}? ((?:eigen)?(?:value|level|state|mode|vector|pair|function)s|energies|"
    r"(?:point|node|iteration|step|digit|element|cell|interval|unknown|thread|core|row|column)s)\b"
    r"(?! *=| +[-+]?\.?[0-9])",
    re.IGNORECASE,
)
# Words that may stand beside a number, and neither name it nor stand for another.
FILLER = re.compile(rf"(?:{_ENERGY_UNIT}|(?i:even|odd|ok|converged|pass(?:ed)?|info))(?!\w)")
_TOKEN = re.compile(
    rf"""(?P<delimiter>{DELIMITER.pattern}) | (?P<binder>:?=+|:|->|[→≈])
    | (?P<open>[\[{{(]) | (?P<close>[\]}})])
    | (?P<number>(?:{NUMBER.pattern})
        (?= -> | (?-x:{_TIME_OR_SIZE}|{_ENERGY_UNIT})(?!\w) | \.?(?![\w.^*/+?×·⋅÷√-]) ))
    | (?P<word>(?:(?!->)[^\s,;&|=:→≈\[\]{{}}()"'])+)""",
    re.VERBOSE,
)
_DAMAGED = re.compile(r"\W*[0-9]*\.[0-9]|\W*[0-9]+\.[^0-9]")
_SPACED_SIGN = re.compile(r"(?:(?<=[=:,;&|\t\[{(])|^)( *[-+]) (?=\.?[0-9])")
_FORMULA = re.compile(r"[*/][a-z]|[a-z][*^]")
_FACTOR = re.compile(r" +(?:[iIj]|im|[Pp]i|π)(?:\^?[2²])?(?= *(?:$|[,;&|\t\]})]))")
_ARITHMETIC = re.compile(r" ?[*^/]| ?[a-z]\^")


class Lexeme(NamedTuple):
    """`slot` counts the delimiters before it."""

    kind: str
    text: str
    start: int
    end: int
    slot: int


class Field(NamedTuple):
    """A number, or the damaged remains of one. `token` is its position among the tokens."""

    name: str
    text: str
    is_label: bool
    slot: int
    token: int


@dataclass(frozen=True)
class TextRow:
    """`lead` is the words before the first number. Rows of one table share it."""

    line: Line
    tokens: list[Lexeme]
    fields: list[Field]
    lead: str

    @property
    def is_abbreviated(self) -> bool:
        return any(token.text in ELLIPSES for token in self.tokens)

    def undelimited(self, fields: list[Field]) -> "TextRow":
        """Some of its fields as a row of their own, in which delimiters part no columns."""
        line = replace(self.line, text=DELIMITER.sub(" ", self.line.text))
        return replace(self, line=line, fields=fields)


def scanned(line: Line, under_heading: bool) -> TextRow:
    """The line as lexemes, with each number among them made a field."""
    text = _without_bullet(line.text, under_heading)
    tokens, slot = [], 0
    for found in _TOKEN.finditer(text):
        tokens.append(Lexeme(str(found.lastgroup), found[0], found.start(), found.end(), slot))
        slot += found.lastgroup == "delimiter"
    fields: list[Field] = []
    for position in range(len(tokens)):
        start = tokens[fields[-1].token].end if fields else 0
        if field := _field(text, tokens, position, start):
            fields.append(field)
    lead = ""
    if fields:
        first = tokens[fields[0].token]
        before = text[: first.end if fields[0].is_label else first.start]
        lead = " ".join(words(before) or words(fields[0].name))
    return TextRow(line, tokens, fields, lead)


def words(text: str) -> list[str]:
    return [word for word in re.findall(r"[^\W\d_]+", text) if not FILLER.fullmatch(word)]


def cells_of(text: str) -> list[str]:
    return [cell.strip(' "') for cell in DELIMITER.split(text)]


def is_measure(name: str) -> bool:
    """Whether a number is named by the unit or the noun that follows it."""
    return name.startswith("number of ") or "measured in " in name


def _without_bullet(text: str, under_heading: bool) -> str:
    """A dash apart from its number is a bullet in a list as YAML has it, or else a sign."""
    bullet = r"^\s*[-*•] (?=[^\W\d]|[0-9]+ ?[:=]|[-+])" + r"|^\s*- (?=[0-9])" * under_heading
    text = re.sub(rf"{bullet}|^\s*[*•] ", "", text)
    return _SPACED_SIGN.sub(lambda found: found[1] if found.start() else found[0], text)


def _field(text: str, tokens: list[Lexeme], position: int, start: int) -> Field | None:
    token, after = tokens[position], [t.kind for t in tokens[position + 1 : position + 4]]
    parts = [part for part in DELIMITER.split(text[start : token.start]) if words(part)]
    name = parts[-1].strip(" \"')]}:=#") if parts else ""
    if name and parts[-1].rstrip().endswith("="):
        name += " ="
    is_bound = next((kind for kind in after if kind != "close"), None) == "binder"
    if token.kind == "word":
        label = LABEL.fullmatch(token.text)
        if label and (is_bound or position == 0 or "number" in after[:2] or not label[1]):
            return Field(f"{name} {label[1] or ''}".strip(), label[2], True, token.slot, position)
        is_damaged = _DAMAGED.match(token.text) and not _FORMULA.search(token.text)
        return Field(name, token.text, False, token.slot, position) if is_damaged else None
    if token.kind != "number" or (name and _ARITHMETIC.match(text, token.end)):
        return None
    is_whole = token.text.isdecimal()
    if measure := _MEASURE.match(text, token.end):
        name = f"{name} measured in {measure[1]}"
    elif is_whole and (count := _COUNT.match(text, token.end)):
        name = f"number of {count[1]}"
    # Nothing says whether these brackets are an accountant's minus.
    if re.fullmatch(r"\([0-9]*\.[0-9]+\)", enclosed := text[token.start - 1 : token.end + 1]):
        return Field(name.strip(), enclosed, False, token.slot, position)
    # Nor whether this dash is a sign, or that word a factor.
    dash = "- " * bool(re.fullmatch(" *- ", text[start : token.start]))
    factor = None if is_whole else _FACTOR.match(text, token.end)
    written = dash + token.text + (factor[0] if factor else "")
    return Field(name.strip(), written, is_whole and is_bound, token.slot, position)

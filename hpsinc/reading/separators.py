"""Which commas and spaces lie within numbers, and which between them."""

import re
from dataclasses import replace

from hpsinc.errors import InputError
from hpsinc.reading.markup import Line
from hpsinc.reading.numbers import ungrouped

_STARTS_WITH_NUMBER = re.compile(r'\s*"?[-+]?[.,]?[0-9]')
_QUOTED = re.compile(r'"[^"]*"')
_THOUSANDS = re.compile(
    r"(?<![0-9.,])[1-9][0-9]{0,2}(?:(?:,[0-9]{3})+\.|(?:\.[0-9]{3})+,|(?:,[0-9]{3}){2,}(?![0-9]))"
)
_SPACED_CELL = re.compile(
    r'(?:^|(?<=[;\t&|"])) *[-+]?[0-9]{1,3}(?: [0-9]{3})*'
    r"(?:[.,][0-9]{3,5}(?: [0-9]{1,5})*|[.,][0-9]+)"
    r' *(?=$|[;\t&|"])'
)
_GROUP_SIZES = (3, 4, 5, 10)


def _spaced_digits(whole_groups: str) -> re.Pattern[str]:
    """Decimals in groups of one size. The last group may be shorter, or take one digit more."""
    forms = (
        rf"[0-9]{{{n}}}(?: [0-9]{{{n}}}){whole_groups}(?: [0-9]{{1,{n + 1}}})?"
        for n in _GROUP_SIZES
    )
    return re.compile(rf"\.(?:{'|'.join(forms)})(?![0-9]|\.[0-9]|\.(?!\.)| ?[:=])")


_SURELY_SPACED, _PERHAPS_SPACED = _spaced_digits("+"), _spaced_digits("*")


def with_plain_numbers(lines: list[Line], column: int | str | None, unit: str) -> list[Line]:
    """The lines with decimal points, and no marks between the digits of a number."""
    decimal_comma = _has_decimal_commas(lines, column, unit)
    texts = [_QUOTED.sub(_quoted, line.text) for line in lines]
    texts = [_SPACED_CELL.sub(ungrouped, t) if re.search("[;\t&|]", t) else t for t in texts]
    if decimal_comma:
        texts = [_with_points(text) for text in texts]
    # "1.060 36" could be two numbers, unless another number shows that digits are grouped.
    if any(map(_SURELY_SPACED.search, texts)):
        texts = [_PERHAPS_SPACED.sub(ungrouped, text) for text in texts]
    return [replace(line, text=text) for line, text in zip(lines, texts, strict=True)]


def _quoted(found: re.Match[str]) -> str:
    text = _SPACED_CELL.sub(ungrouped, found[0])
    return text if "[" in text else re.sub("[,;\t]", " ", _with_points(text))


def _with_points(text: str) -> str:
    def without_thousands(found: re.Match[str]) -> str:
        return re.sub("[.,]", "", found[0]) + "." * (found[0][-1] in ".,")

    text = _THOUSANDS.sub(without_thousands, text)
    return re.sub(r"(?<![0-9.])([0-9]+),(?=[0-9]+(?![0-9]*\.[0-9]))", r"\1.", text)


def _has_decimal_commas(lines: list[Line], column: int | str | None, unit: str) -> bool:
    data = [line for line in lines if _STARTS_WITH_NUMBER.match(line.text)] or lines
    rows = [_QUOTED.sub("0", line.text).strip() for line in data]
    body = "\n".join(rows)
    if not re.search("[0-9],[0-9]", body):
        return False
    if all(re.search(r"[;\t&|].", row) for row in rows) and ",\t" not in body:
        return True
    if re.search(
        r"[0-9]\.[0-9]|,(?![0-9 ])|(?<![0-9]),|,[0-9]+,[0-9]|[\[{(][0-9]+,[0-9]+[\]})]", body
    ):
        return False
    above = [line.text for line in lines if line.number < data[0].number]
    if any(len(row.split()) > 1 for row in rows):
        return True
    if above and re.fullmatch("[^,]*,[^,]+", above[-1]):
        return False
    whole = [row.partition(",")[0] for row in rows]
    pairs = all(map(str.isdecimal, whole)) and len(set(whole)) == len(whole)
    # Whole eigenvalues of five digits and more, beside their indices, are too rare to ask about.
    if not (pairs and all("," in row for row in rows)) or not re.search(r",[0-9]{1,4}\b", body):
        return True
    if column is not None:
        return str(column) != "2"
    raise InputError(
        f"{unit} {data[0].number}: {rows[0]!r} may be an index and a value, or one number with a "
        "decimal comma; say which with --column 2 or --column 1"
    )

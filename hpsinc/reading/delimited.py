"""Values from text: columns with any usual delimiter, or a pasted list."""

import csv
import re

from hpsinc.errors import InputError
from hpsinc.reading.claims import plain_decimal
from hpsinc.reading.columns import Listing, Row, listing

_MISSING = re.compile(r"\*+|#.*[!A]|n/?a|null|none|-+|\?+", re.IGNORECASE)
_WRAPPER = re.compile(r"(?:np\.|numpy\.)?(?:float\d+|mpf|Decimal)\(\s*['\"]?([^()'\"]*)['\"]?\s*\)")
_LIST_START = re.compile(
    r"(?:\w+\s*=\s*)?(?:(?:np\.|numpy\.)?array\s*\(\s*)?[\[{(]\s*[-−+.\d\[{(ni]"
)
_DECIMAL_COMMA = re.compile(r"[-−+]?\d+,\d+(?:[eEdD][-−+]?\d+)?")
_RULE = re.compile(r"[-=_+|:\s]{3,}")


def read_text(text: str, column: int | str | None) -> Listing:
    lines, comments = [], {}
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        content, comment = _without_comment(_WRAPPER.sub(r"\1", line.replace("\ufeff", "")))
        comments[number] = comment
        if content.strip(",; \t\xa0") and not _RULE.fullmatch(content):
            lines.append((number, content))
    if not lines:
        raise InputError("there are no values to audit")
    for start, (_, line) in enumerate(lines):
        if _LIST_START.match(line.strip()):
            return listing(_pasted(lines[start:]), None, column)
        if _looks_like_data(line):
            break
    delimiter = _delimiter(lines, column)
    rows = [Row(f"line {number}", _cells(line, delimiter)) for number, line in lines]
    start = _body_start(rows, [line for _, line in lines])
    body = rows[start:]
    above = rows[start - 1].cells if start else _cells(comments.get(lines[0][0] - 1, ""), delimiter)
    header = above if len(above) == len(body[0].cells) and any(above) else None
    if len(body) == 1 and header is None and column is None:
        body = _single_row(body[0])
    return listing(body, header, column)


def _without_comment(line: str) -> tuple[str, str]:
    for found in re.finditer(
        r'"[^"]*"|#(?:N/A|NUM!|VALUE!|DIV/0!|REF!)|(#|!|(?<![\d(\[])%|//)', line
    ):
        if found[1]:
            return line[: found.start()].rstrip(" "), line[found.end() :]
    return line.rstrip(" "), ""


def _looks_like_data(line: str) -> bool:
    """A damaged first value must not pass for a title."""
    text = line.strip().strip('"')
    words = re.findall(r"[^\W\d]{3,}", text)
    return bool((re.match(r"[-−+]?\.?\d", text) and len(words) < 2) or _MISSING.fullmatch(text))


def _delimiter(lines: list[tuple[int, str]], column: int | str | None) -> str:
    """The delimiter, or a space for runs of blanks. Commas are decimal unless it is a comma."""
    data = [(n, line.strip()) for n, line in lines if _looks_like_data(line)] or lines[-1:]
    body = re.sub(r'"[^"]*"', "0", "\n".join(line for _, line in data))
    for delimiter in ";\t":
        if delimiter in body and not re.search(r",\t", body):
            return delimiter
    if "," not in body:
        return " "
    if "." in body or re.search(r",(?!\d)|(?<!\d),|,\d+,", body):
        return ","
    if any(len(line.split()) > 1 for _, line in data):
        return " "
    titles = [line for n, line in lines if n < data[0][0]]
    if titles and titles[-1].count(",") == 1:
        return ","
    whole = [line.partition(",")[0] for _, line in data]
    pairs = all(map(str.isdecimal, whole)) and len(set(whole)) == len(whole)
    if not (pairs and all("," in line for _, line in data)):
        return " "
    if column is not None:
        return "," if str(column) == "2" else " "
    raise InputError(
        f"line {data[0][0]}: {data[0][1]!r} may be an index and a value, or one number with a "
        "decimal comma; say which with --column 2 or --column 1"
    )


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    return [cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for cell in cells]


def _body_start(rows: list[Row], lines: list[str]) -> int:
    """Titles and a header come first. Every later row must be data."""
    while _drop_empty_column(rows):
        pass

    def shape(row: Row) -> list[bool]:
        return [plain_decimal(cell) is not None for cell in row.cells]

    last = shape(rows[-1])
    for start, (row, line) in enumerate(zip(rows, lines, strict=True)):
        if _looks_like_data(line) or (any(last) and shape(row) == last):
            return start
    raise InputError(f"{rows[-1].place}: there is no number here or on any line before")


def _drop_empty_column(rows: list[Row]) -> bool:
    """Trailing delimiters, which some rows may have and others not."""
    width = max(len(row.cells) for row in rows)
    widest = [row for row in rows if len(row.cells) == width]
    if width < 2 or any(row.cells[-1] for row in widest):
        return False
    for row in widest:
        row.cells.pop()
    return True


def _single_row(row: Row) -> list[Row]:
    """A lone row is a list of values, unless it could be an index and a value."""
    if len(row.cells) == 1 or not all(plain_decimal(cell) for cell in row.cells):
        return [row]
    integers = [cell.isdecimal() for cell in row.cells]
    if len(integers) == 2 and all(integers):
        raise InputError(
            f"{row.place}: this may be two values, or an index and a value; put each value on its "
            "own line, or give --column 2"
        )
    return (
        [row] if integers[0] and not any(integers[1:]) else [Row(row.place, [c]) for c in row.cells]
    )


def _pasted(lines: list[tuple[int, str]]) -> list[Row]:
    """A list as Python, NumPy or Mathematica prints it; inner lists are rows."""
    rows: list[Row] = []
    depth, closed = 0, False
    for number, line in lines:
        line = re.sub(r"^\s*\w+\s*=|(np\.|numpy\.)?array\s*\((?=\s*\[)|,\s*dtype=[\w.]+", "", line)
        for token in re.findall(r"[\[\]{}()]|[^\s,;\[\]{}()]+", line):
            place = f"line {number}"
            if closed and token != ")":
                raise InputError(f"{place}: {token!r} follows the end of the list")
            if token in "[{(":
                depth += 1
                rows += [Row(place, [])] if depth == 2 else []
            elif token in "]})":
                depth -= 1
                closed = depth <= 0
            elif token == "...":
                raise InputError(f"{place}: the list is abbreviated with '...'; print all of it")
            elif depth == 1:
                rows.append(Row(place, [token.strip("'\"")]))
            else:
                rows[-1].cells.append(token.strip("'\""))
    if not closed:
        raise InputError(f"line {lines[-1][0]}: the list is never closed; it may be cut short")
    return rows

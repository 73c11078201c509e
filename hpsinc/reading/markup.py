"""Text as programs and papers dress it, undressed to plain lines."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace

from hpsinc.errors import InputError
from hpsinc.reading.numbers import UNSIGNED, respelled
from hpsinc.reading.tables import Remark

# Longer padding means nothing more, and would make the patterns below slow.
_PADDING = re.compile(r"(([-=_*~ \t])\2{199})\2+")
_TERMINAL_CODE = re.compile(r"\x1b(?:\[[0-9;?]*[A-Za-z]|\([AB])")
_COMMENT = re.compile(
    r"""  "[^"]*"
    | \#(?:N/A|[A-Z/0]+[!?]|\#+(?=$|[,;\t]))                      # a spreadsheet's errors
    | (?<=[A-Za-z])[ ]?\#(?=[0-9]+\b|\S+[ ].*[0-9]\.[0-9])        # Eigenvalue #2
    | (?:^|(?<=[,;\t]))\#(?=[,;])                                 # the name of a column
    | (\# | (?<![^\s0-9])(?:!|//) | (?<![0-9(\[\\])%)""",
    re.VERBOSE,
)
# Text whose digits cannot be values, each with the word that takes its place.
_ASIDES = [
    (r"\\caption\{.*|^.*[0-9]%\|.*\|.*|^\[[0-9]+ rows x [0-9]+ columns\]", ""),
    (r"^\s*In ?\[[0-9]+\]:=?(?!.*[0-9]\.[0-9]{3}).*|^\$ .*", ""),
    (r"^\s*(?:>+|julia>) (?!.*[0-9]\.[0-9]{3}).*\w[(\[](?![0-9]+[)\]] *=).*", ""),
    (r"(?i)^\s*(?:table|figure|fig\.) [0-9]+(?:\.[0-9]{1,2})?[.:]? (?=[a-z])", "Table: "),
    (r"(?<![0-9])[0-9]{4}-[01][0-9]-[0-3][0-9](?:[T ][0-9]{2}:[0-9]{2}(?![0-9:.,])|T)?", "date "),
    (r"(?<![0-9.])[0-9]{1,2}([/.])[0-9]{1,2}\1[0-9]{4}\b", "date "),
    (r"\b[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.,][0-9]+)?", "clock"),
]
_GROUP = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_IS_LATEX = re.compile(
    r"\\begin\{|\\\\\s*$|\$[^$\n]+\$|\\(?:[,;]|(?:pm|times|l?dots|lambda|num)(?![a-z]))",
    re.MULTILINE,
)
_LATEX = [
    (rf"\\(?:begin|usepackage|documentclass)(?:\[[^\]]*\]|{_GROUP})+", ""),
    (rf"\\(?:end|cline|cmidrule(?:\(\w*\))?|label|cite|ref|h?phantom|[hv]space){_GROUP}", ""),
    (rf"\\multicolumn{_GROUP}{_GROUP}|\\(?:hline|[a-z]+rule|centering|small|addlinespace)\b", ""),
    (r"\\(?:text[a-z]{0,2}|math[a-z]{2}|num|underline|emph|bm|boldsymbol|bf|rm|it)\b *", ""),
    (r"\\[td]?frac\{([0-9]+)\}\{([0-9]+)\}", r"\1/\2"),
    (r"\\[,;: ]|~", "\u2009"),
    (r"\\q?quad|\\[()\[\]]", " "),
    (r"\\pm", "±"),
    (r"\s*\\(?:times|cdot(?!s))\s*", "×"),
    (r"(?:(?<=[0-9])\s*)?\\[lc]?dots", "..."),
    (r"&?\s*(?:=|\\approx|\\simeq)\s*&?", " = "),
    (r"\\(?:lambda|varepsilon|epsilon)", "λ"),
    (r"(?<!\\)[{}$]|\\!|\\(?=[_%#{}])", ""),
    (r"(?<=[0-9])\^(?:[a-z*]|\\dagger)(?!\w)", ""),  # a footnote
    (r"(?<![-\w])--(?=[0-9])", "-"),
]
_ORDINALS = "ground first second third fourth fifth sixth seventh eighth ninth tenth".split()  # noqa: SIM905
_PLAIN = [
    (r"^\s*(?:Out|In) ?\[[0-9]+\](?://\w+)?:?=?|^\s*(?:>+|julia>)|\[,[0-9]+\]", ""),
    (r"\b(?:np\.|numpy\.)?(?:array|tensor|matrix|c)(?=\()|\bnum \[1:[0-9]+\]", ""),
    (r",? *(?:dtype[=:] ?[\w.]+|shape=\(.*?\))", ""),
    (r"(?<!\*)\*\*([^*]+)\*\*|`([^`]+)`", r"\1\2"),
    (r"(?<!\S)\|\|[A-Za-z][^|]*\|\|(?:/\S+)?", "error"),  # SLEPc's ||Ax-kx||/||kx||
    (r"^\s*\||\|\s*$", ""),
    (r"(?<=[^\W\d])_?[(\[{]{1,2} *([0-9]+) *[)\]}]{1,2}", r"_\1"),
    (r"\b([0-9]+)(?:st|nd|rd|th) (?:[Ee]xcited )?([A-Za-z]+)", r"\2 \1"),
    (r"(?<=[0-9]),? and (?=[-+]?[0-9]+\.[0-9])", ", "),
    (r"\b[Ee]xcited [Ss]tate(?= [0-9])", "state"),
]
_NAMED_STATE = re.compile(
    rf"\b({'|'.join(_ORDINALS)})(?:(?<=ground)|[ -]excited)(?:[ -]state)?"
    r"(?: (?:energy|level|eigenvalue))?(?=(?: is| E)? ?[:=,;\t]?\s*[-+]?[0-9])",
    re.IGNORECASE,
)
# Fortran fills a field that overflows with stars, so only a longer run is an ornament; or a pair
# of runs that frame a title.
_BANNER = re.compile(r"^ *(\*{3,})(\r?\n.*[A-Za-z]{3}.*\n) *\1 *\r?$", re.MULTILINE)
_RULE = re.compile(r"[-=_+|:~\s]*[-=_~]{3}[-=_+|:~\s]*|[=+|:\s]+|\s*\*{25,}\s*|\+[-+]+\+")
# One or two dashes stand for a missing number, except right under a header, as in Markdown.
_UNDERLINE = re.compile(r"[-=_+|:~\s]{2,}")
_HEADER = re.compile(r"(?!.*(?<![\w^])(?<!\w-)[0-9]).*[^\W\d]")  # words, and no number apart
_FACTOR = re.compile(r"\s*1(?:\.0*)?e([-+][0-9]+) *\*\s*")
_COLUMNS = re.compile(r"\s*Columns? ([0-9]+)(?: (?:through|and|to) ([0-9]+))?:?\s*")
_POSITION = re.compile(r"\s*\[([0-9]+)(,?)\]")
_OPEN_LIST = re.compile(r"[\[{(]\s*(?:[-+]?\.?[0-9]|$)")


@dataclass(frozen=True)
class Line:
    """`comment` is that of the line above, if it had nothing else: it may be a header.

    `written` is the text before it was made plain, for messages.
    """

    number: int
    text: str
    comment: str = ""
    after_blank: bool = False
    written: str = ""


def plain_lines(text: str, unit: str) -> tuple[list[Line], list[str]]:
    """The lines that have content, each list on one; and what was set aside that has digits."""
    text = _PADDING.sub(r"\1", text)
    text = _BANNER.sub(r"\2", _TERMINAL_CODE.sub("", text))
    text = text.translate({ord(c): _plain_character(c) for c in set(text) if not c.isascii()})
    latex = bool(_IS_LATEX.search(text))
    lines: list[Line] = []
    asides, above, blank = [], "", False
    for number, raw in _unwrapped(text):
        content, comment = _without_comment(raw)
        removed = [comment]
        for pattern, word in _ASIDES:
            removed += [found[0] for found in re.finditer(pattern, content)]
            content = re.sub(pattern, word, content)
        if shown := " ".join(part for part in removed if re.search("[0-9]", part)):
            asides.append(str(Remark(unit, number, shown)))
        header = lines[-1].text if lines and lines[-1].number == number - 1 else ""
        if _UNDERLINE.fullmatch(content.strip()) and _HEADER.match(header):
            continue
        for part in re.split(r"\\\\(?:\[\w*\])?", content) if latex else [content]:
            part = _undressed(part, latex)
            if not re.fullmatch(r'[,;&\s]*|""(?:[,;]"")+', part) and not _RULE.fullmatch(part):
                lines.append(Line(number, part, above, blank, content))
                above, blank = "", False
        above, blank = above if content.strip() else comment or above, blank or not raw.strip()
    return _with_lists_whole(_without_positions(_scaled(lines), unit), unit), asides


def _plain_character(character: str) -> str:
    """Frames of tables become their ASCII likes. Emoji and invisible marks go."""
    if "\u2500" <= character <= "\u257f":
        return "|" if character in "│┃║" else "-"
    kind = unicodedata.category(character)
    invisible = kind == "Cf" or "\ufe00" <= character <= "\ufe0f"
    if invisible or character == "\ufffd":
        return "" if invisible else "?"
    return " " if kind in ("So", "Sk", "Cn", "Me") else '"' if character in "“”" else character


def _unwrapped(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines. A quoted cell may span several; Mathematica continues after a backslash."""
    start, pending = 0, ""
    for number, line in enumerate(re.split(r"\r\n|[\r\n\x85\u2028\u2029]", text), 1):
        if pending and not line.strip():
            continue
        start, line = (start, pending + line.lstrip("> ")) if pending else (number, line)
        continues = line.rstrip().endswith("\\") and not line.rstrip().endswith("\\\\")
        pending = line.rstrip()[:-1] if continues and not line.startswith(("#", "%")) else ""
        if line.count('"') % 2 and re.search(r'(?:^|[,;\t])"[^"]*$', line):
            pending = line + " "
        if not pending:
            yield start, line
    if pending:
        yield start, pending


def _without_comment(line: str) -> tuple[str, str]:
    for found in _COMMENT.finditer(line):
        if found[1]:
            return line[: found.start()].rstrip(" "), line[found.end() :]
    return line.rstrip(" "), ""


def _undressed(text: str, latex: bool) -> str:
    for pattern, new in _LATEX if latex else ():
        text = re.sub(pattern, new, text)
    text = re.sub(r"[^\S\t]", " ", respelled(text))
    for pattern, new in _PLAIN:
        text = re.sub(pattern, new, text)
    return _NAMED_STATE.sub(lambda found: f"state_{_ORDINALS.index(found[1].lower())}", text)


def _scaled(lines: list[Line]) -> list[Line]:
    """Apply MATLAB's common factor to the numbers under it."""
    result, exponent = [], None
    for line in lines:
        if found := _FACTOR.fullmatch(line.text):
            exponent = found[1]
            continue
        if exponent and not _COLUMNS.fullmatch(line.text):
            if re.search("[=:]|[A-Za-z]{4}", line.text):
                exponent = None
            else:
                line = replace(line, text=re.sub(UNSIGNED, rf"\g<0>e{exponent}", line.text))
        result.append(line)
    return result


def _without_positions(lines: list[Line], unit: str) -> list[Line]:
    """R and MATLAB say where in a vector each line starts. Check that, and join the lines."""
    result: list[Line] = []
    count, announced = None, None  # the numbers so far; MATLAB's heading for the next line
    counts_from_zero = any(line.text.lstrip().startswith("[0]") for line in lines)
    for line in lines:
        if found := _COLUMNS.fullmatch(line.text):
            if announced:
                raise InputError(f"{unit} {line.number}: the columns before these are missing")
            announced = found
            continue
        marker = None if counts_from_zero else _POSITION.match(line.text)
        start = int(found[1]) if (found := announced or marker) else None
        if start is None or (start != 1 and count is None and not announced):
            result.append(replace(line, text=re.sub(r"^\s*\[([0-9]+)\](?= )", r"\1:", line.text)))
            count = None
            continue
        text, is_row = (line.text[marker.end() :], marker[2]) if marker else (line.text, "")
        size = 1 if is_row else len(re.sub(r" [-+] ", "+", text).split())
        if start != 1 and start - 1 != count:
            raise InputError(
                f"{unit} {line.number} starts at position {start}, but {count or 0} come before"
            )
        if announced and size != int(announced[2] or start) - start + 1:
            raise InputError(f"{unit} {line.number} has {size} numbers, not those of its heading")
        if start == 1 or is_row:
            result.append(replace(line, text=text))
        else:
            result[-1] = replace(result[-1], text=f"{result[-1].text} {text}")
        count, announced = start - 1 + size, None
    if announced:
        raise InputError(f"the numbers under {announced[0].strip()!r} are missing")
    return result


def _with_lists_whole(lines: list[Line], unit: str) -> list[Line]:
    """Join the lines of a list in brackets; and a label, such as "E1 =", to the number under it."""
    groups: list[list[Line]] = []
    depth, waits = 0, False
    for line in lines:
        if depth > 0 or (waits and re.match(r"\s*[-+]?\.?[0-9]", line.text)):
            groups[-1].append(line)
        else:
            groups.append([line])
        if depth > 0 or _OPEN_LIST.search(line.text):
            opened, closed = (sum(map(line.text.count, marks)) for marks in ("[{(", "]})"))
            depth = max(0, depth + opened - closed)
        waits = bool(re.fullmatch(r"\s*[^\W\d]+[0-9]+ =", line.text))
    if depth > 0:
        start = groups[-1][0].number
        raise InputError(f"{unit} {start}: the list is never closed; it may be cut short")
    return [replace(group[0], text=" ".join(line.text for line in group)) for group in groups]

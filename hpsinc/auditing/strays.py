"""What lies outside the table of values. It is left out only if it is plainly something else."""

import re
from collections.abc import Sequence

from hpsinc.auditing import names
from hpsinc.auditing.columns import exceeds_errors, has_numbers, name_of, whole
from hpsinc.errors import InputError
from hpsinc.reading.fields import words
from hpsinc.reading.tables import Column, Document, Remark, Sheet

_NAME_WITHOUT_NUMBER = re.compile(r"(\w+) *[=:](?![\s\[({]*[-+]?\.?[0-9])")
_NUMBERED = re.compile(r'[\s"=*-]*([^\W\d]+) +#?([0-9]{1,9})[\s",;:=*-]*')


def check_table(stray: Sheet, table: Sheet, values: Column, indices: Sequence[int] | None) -> None:
    """Refuse another table of the input, if it might hold a value that belongs in `table`."""
    # Nothing belongs before a header, or before level 0, or beside a list whose ends are marked.
    above = stray.rows[-1] < table.rows[0] and (table.headed or not indices or min(indices) == 0)
    apart = table.closed or stray.unit != table.unit or above
    columns = [c for c in stray.columns if not (c.labels and not c.name and len(stray.columns) > 1)]
    errors = [c for c in stray.columns if names.is_error(name_of(stray, c))]
    flagged = (stray.is_lone_row or not apart) and any(exceeds_errors(c, values) for c in errors)
    failed = not table.closed and (flagged or names.reports_failure(stray.text))
    heads = stray.rows[-1] < table.rows[0] and is_title(stray)
    heads |= is_caption(stray, table) or _is_setting(stray, table, indices)
    if failed or not (heads or all(_is_harmless(c, stray, table, values, apart) for c in columns)):
        raise _refusal(stray, table)


def is_title(table: Sheet) -> bool:
    has_digits = all(re.search("[0-9]", str(column.cells[0])) for column in table.columns)
    return table.is_lone_row and has_digits and bool(table.text) and names.is_title(table.text)


def is_caption(stray: Sheet, table: Sheet) -> bool:
    """As "Result 3" is above decimals, since a program prints all its values alike.

    But 0 is how many print a spurious value.
    """
    found = stray.is_lone_row and stray.unit == table.unit and _NUMBERED.fullmatch(stray.text)
    if not (found and names.is_whole_list(found[1]) and stray.rows[-1] < table.rows[0]):
        return False
    kept = (c for c in table.columns if has_numbers(c) and not names.is_other(name_of(table, c)))
    has_decimals = any(not any(str(x).lstrip("+-").isdecimal() for x in c.cells) for c in kept)
    return table.headed or (has_decimals and int(found[2]) > 0)


def _is_setting(stray: Sheet, table: Sheet, indices: Sequence[int] | None) -> bool:
    """As "Mode 2", "k = 1.5" and "lambda = 0.1" are above a list that has its own level 0."""
    is_above = stray.unit == table.unit and stray.rows[-1] < table.rows[0]
    if not (is_above and stray.is_lone_row and len(stray.columns) == 1 and 0 in (indices or ())):
        return False
    if found := _NUMBERED.fullmatch(stray.text):
        return names.is_index(found[1])
    name = name_of(stray, stray.columns[0]).strip(" =")
    is_symbol = len(name) == 1 and names.is_index(name) and "." in str(stray.columns[0].cells[0])
    return "=" in stray.text and (is_symbol or (name.isalpha() and names.is_coupling(name)))


def check_blanks(contents: Document, table: Sheet, values: Column) -> None:
    """Refuse to audit one column in the place of another that has lost all its numbers."""
    if _names_more_columns(table):
        raise InputError(
            f"{table.place()} has fewer columns than {' '.join(table.heading.split())!r} names, "
            "so the eigenvalues may be missing; if they are not, choose them with --column"
        )
    is_unnamed = table.headed and table.text and not values.name
    if not (is_unnamed or names.may_be_reference(name_of(table, values))):
        return
    texts = (table.text, *(remark.text for remark in contents.prose))
    bound = [name for text in texts for name in _NAME_WITHOUT_NUMBER.findall(text)]
    blank = [
        *filter(names.is_values, bound + [t.title for t in contents.tables if not t.rows]),
        *(c.name for c in table.columns if not (c.labels or has_numbers(c))),
    ]
    for name in blank:
        if name and names.is_unknown(name):
            raise InputError(
                f"{table.place()}: {name!r} has no numbers, and those beside it may be "
                "references or count the rows; to audit those, choose them with --column"
            )


def _names_more_columns(table: Sheet) -> bool:
    """Whether what was taken for a title reads as a header, with two names for one list."""
    cells = re.split(r"(?:\s{2,}|\t)(?![\s(\[])", table.heading.strip())
    if len(cells) > 1:
        rivals = [c for c in cells if not (names.is_index(c) or names.is_other(c))]
        is_header = len(rivals) > 1 and any(names.is_values(c) or names.is_index(c) for c in cells)
    else:
        # Single spaces also part the words of one name, such as "Exact energy levels".
        cells = table.heading.split() or [""]
        symbols = [c for c in cells if names.is_values(c) and (len(c) == 1 or not c.isalpha())]
        starts = names.is_index(cells[0]) or names.is_values(cells[0])
        rivals = [c for c in cells[1:] if names.may_be_reference(c)] or symbols[1:]
        is_header = starts and bool(rivals) and not names.has_clause(table.heading)
    return is_header and not table.headed and len(cells) > len(table.columns)


def check_neighbours(table: Sheet, values: Column, others: list[Column]) -> None:
    """Numbers that no header puts beside the values could be further values."""
    if table.is_lone_row or (table.joined and table.text):
        for column in others:
            if column.name and not _is_harmless(column, table, table, values, table.closed):
                raise InputError(
                    f"{table.place()}: {column.name.strip(' =')!r} might be an eigenvalue too; "
                    "choose one with --column"
                )


def check_prose(remark: Remark, table: Sheet) -> None:
    """Refuse a line without numbers that might stand for a value at the end of the list."""
    if table.closed or remark.unit != table.unit or remark.row < table.rows[0]:
        return
    lone_word = len(words(remark.text)) == 1 and remark.text.strip()[-1] not in ":="
    continues = remark.row == table.rows[-1] + 1 and lone_word and not names.is_ending(remark.text)
    if continues or names.reports_failure(remark.text):
        raise InputError(
            f"{remark}, is not a number, and may stand for a value that failed; if it does not, "
            "put # before it"
        )


def _is_harmless(column: Column, stray: Sheet, table: Sheet, values: Column, apart: bool) -> bool:
    name, own = column.name or stray.title, name_of(table, values)
    single = len(column.cells) == 1
    if not has_numbers(column):
        return not (names.is_values(name) or (stray.text and not name))
    unnamed_beside_named = not column.name and any(c.name for c in stray.columns)
    is_whole = single and str(column.cells[0]).lstrip("-+").isdecimal()
    if names.is_index(name) and not names.is_size(name) and not names.is_other(name):
        # The index of a row that lost its value, or indices that do not match the values.
        rivals = len(table.rows) == 1 or any(names.is_index(c.name) for c in table.columns)
        near = rivals and (whole(column.cells[0]) or 0) <= 2 * len(table.rows) and not table.closed
        starts = whole(column.cells[0]) == 0 and len(table.rows) == len(table.columns) == 1
        if not single or (not starts and (near or (len(table.rows) == 1 and not apart))):
            return False
    if names.is_aggregate(name) and not apart:
        return False
    if names.is_other(name) and not unnamed_beside_named:
        return True
    if names.is_interval(name) and stray.closed and len(column.cells) == 2:
        return True
    if names.mentions_levels(name):
        coupling = single and names.is_coupling(name) and not names.is_coupling(own)
        compared = names.is_reference(name) and not single
        counts = is_whole and names.is_plural(name)
        return counts or (apart and (compared or (coupling and names.is_values(own))))
    if names.is_reference(name) or names.is_other(name) or (is_whole and names.is_code(name)):
        return True
    may_count = is_whole and name and (apart or stray is table or names.is_plural(name))
    if may_count and not all(str(cell).isdecimal() for cell in values.cells):
        return True
    # An unknown name is trusted only if it is no guess which numbers are the values.
    is_named = names.is_values(own) and not names.may_be_reference(own)
    if single:
        return bool(name) and apart and (is_named or len(values.cells) > 1 or not own)
    is_certain = is_named and (len(values.cells) > 1 or not stray.text)
    return bool(name) and apart and stray.closed and is_certain


def _refusal(stray: Sheet, table: Sheet) -> InputError:
    if not stray.text:
        return InputError(f"both {table} and {stray} might hold eigenvalues; choose with --column")
    by_name = f", or choose with --column {table.title}" * (" " not in table.title != "")
    return InputError(
        f"{stray}, might hold an eigenvalue, but is not part of the list at {table.place()}; "
        f"if it holds none, put # before it{by_name}"
    )

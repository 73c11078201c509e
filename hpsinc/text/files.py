"""Decoding the files that users bring."""

import codecs
import errno
import json
import re
from pathlib import Path
from typing import Any

from hpsinc.errors import HpsincError, InputError

RESULT_FORMAT = "hpsinc-result/1"
TABLE_FORMAT = "hpsinc-table/1"
# Control characters, but for blanks, a terminal's codes and the end-of-file mark of DOS.
_BINARY = re.compile("[\x00-\x06\x0e-\x19\x1c-\x1f\x7f]")
_FENCE = re.compile(r"^```\w*", re.MULTILINE)
_DEVICE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def file_error(action: str, error: OSError) -> HpsincError:
    """As in "cannot write t.png". A wrong path is bad input, but a full disk is not."""
    kind = HpsincError if error.errno in _DEVICE_FAULTS else InputError
    return kind(f"cannot {action}: {error.strerror or error}")


def read_bytes(path: str | Path) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise file_error(f"read {path}", error) from None


def decode(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 text; else Windows-1252, as spreadsheets write it."""
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and 8 * data.count(0) > len(data):
        encodings = ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    for encoding in encodings or ("utf-8-sig", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if not _BINARY.search(text):
            return _FENCE.sub("", text.lstrip("\ufeff").removesuffix("\x1a"))
    raise InputError(
        "the file is not text in UTF-8, UTF-16 or Windows-1252; save it as such CSV, or as"
        " JSON, .npy, .npz, .mat or .xlsx"
    )


def parse_json(text: str) -> Any:
    """JSON with every non-integer number kept as its text."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        if len(set(keys)) < len(keys):
            repeated = next(key for key in keys if keys.count(key) > 1)
            raise InputError(f"the JSON key {repeated!r} appears twice in one object")
        return dict(pairs)

    try:
        return json.loads(
            text, parse_float=str, parse_constant=str, object_pairs_hook=without_repeats
        )
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: this is not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or has too long an integer") from None


def result_document(document: Any) -> dict[str, Any]:
    """Parsed JSON as a saved result, checked as far as its list of eigenvalues."""
    found = document.get("format") if isinstance(document, dict) else None
    if found != RESULT_FORMAT:
        raise InputError(f"the format must be {RESULT_FORMAT!r}, but the file has {found!r}")
    levels = document.get("eigenvalues")
    if not (isinstance(levels, list) and (levels or "completeness" in document)):
        raise InputError("the file lists no eigenvalues")
    return dict(document)

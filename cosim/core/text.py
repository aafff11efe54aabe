"""Open a user's file, in whichever encoding it was saved."""

import codecs
import difflib
import os
import re
from contextlib import suppress
from pathlib import Path

from cosim.core.errors import InputError
from cosim.core.limits import MEGABYTE

WESTERN = "cp1252"
# UTF-32's little-endian mark begins with that of UTF-16, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """Return a file's contents, refusing a larger one unread."""
    if any(letter < " " for letter in str(path)):
        raise InputError(
            f"cannot read {str(path)!r}: a backslash in double quotes has become a control "
            "character. Write the path with / or in single quotes"
        )
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"cannot read {path}: it is not a file. Name the file itself")
        if size > most_bytes:
            raise InputError(
                f"{path} has {size / MEGABYTE:,.0f} MB, and the limit is {most_bytes // MEGABYTE} "
                "MB. Keep only what the run needs"
            )
        return path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path}: {reason}. {_nearest_file(path)}") from None


def decode(data: bytes, origin: str, encoding: str | None = None) -> tuple[str, str]:
    """Return the text, with Unix line ends, and its encoding.

    Text that is not Unicode is taken as `WESTERN`, which callers report.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf_16(data)
    encoding = stated or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeError:
        if stated:
            remedy = "Save it again in UTF-8" if marked else "Correct the key 'encoding'"
            raise InputError(f"{origin} is not text in {stated}. {remedy}") from None
        text, encoding = _legacy_text(data), WESTERN
    # Some programs pad a file with zeros, or end it with the old end-of-file character.
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{origin} is not a text file. Save it as text in UTF-8")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n"), encoding


def looks_garbled(text: str) -> bool:
    """Whether text read as `WESTERN` must be in another script: no word has such a run."""
    return bool(re.search(r"[^\x00-\x7f\xa0]{4}|\ufffd", text))


def _legacy_text(data: bytes) -> str:
    """One byte from another editor must not garble a file that is otherwise in UTF-8."""
    text = data.decode("utf-8", errors="replace")
    strays = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) < 2 * strays:
        return data.decode(WESTERN, errors="replace")
    return re.sub(
        "[\udc80-\udcff]",
        lambda byte: byte[0].encode(errors="surrogateescape").decode(WESTERN, errors="replace"),
        data.decode("utf-8", errors="surrogateescape"),
    )


def _unmarked_utf_16(data: bytes) -> str | None:
    """Digits and Latin letters have a zero in every other byte."""
    head = data[:400]
    for name, start in (("utf-16-le", 1), ("utf-16-be", 0)):
        if head[start::2].count(0) > len(head) / 4 > head[1 - start :: 2].count(0):
            return name
    return None


def _nearest_file(path: Path) -> str:
    with suppress(OSError, ValueError):
        names = {name.lower(): name for name in os.listdir(path.parent)}
        near = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
        if near and names[near[0]] != path.name:
            return f"Did you mean '{names[near[0]]}'?"
    return "Check the path"

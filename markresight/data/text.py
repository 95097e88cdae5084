"""Bytes become text, and problems become one message."""

from __future__ import annotations

import codecs
import os
from pathlib import Path

from ..errors import DataError

PathLike = str | os.PathLike[str]
MAX_LISTED = 20
MAX_ROWS = 5_000_000


def read_text(path: PathLike, notes: list[str] | None = None) -> str:
    """The file's text with plain line endings. A code page that had to be assumed goes to `notes`."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if max(raw.count(b"\n"), raw.count(b"\r")) > MAX_ROWS + 1:
        raise DataError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Merge equal histories.")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:200]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise DataError(f"{path} is not a text file. Save it as UTF-8 text.") from None
        text = raw.decode("cp1252", errors="replace")
        if notes is not None:
            notes.append(f"{path} is not UTF-8 and was read as Windows-1252. If labels look wrong, save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def refuse(source: str, problems: list[str]) -> None:
    """Raise one DataError that lists the problems, if there are any."""
    if problems:
        more = [f"and {len(problems) - MAX_LISTED} more"] if len(problems) > MAX_LISTED else []
        raise DataError(f"{source}: " + "\n  ".join(problems[:MAX_LISTED] + more))

"""The text of a file, however it is encoded or packed."""

import math
import re
import unicodedata
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.files.unpacking import unpacked_bytes

# A table has too few words to tell code pages apart, or to outvote valid UTF-8. So no text is
# scored: the byte order mark counts, or else the first of these that fits every byte.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_UNSCORED: Any = {"steps": 1, "chunk_size": 1, "threshold": math.inf, "preemptive_behaviour": False}
# Characters that look like others, or like nothing: odd blanks, and full-width letters and digits.
_LOOKALIKES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000０-９Ａ-Ｚａ-ｚ．－]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_ZEROED = "\0" * 4  # fewer are padding


def _decoded(raw: bytes) -> tuple[str, bool]:
    match = from_bytes(raw, cp_isolation=_ENCODINGS, **_UNSCORED).best()
    assert match is not None  # Latin-1 fits any bytes
    return str(match), match.encoding.startswith("utf")


def stored_text(path: Path) -> tuple[str, bool]:
    """Return a text file's characters, and whether it is Unicode, which leaves no doubt of them."""
    text, is_unicode = _decoded(unpacked_bytes(path))
    if "\0" in text and (_ZEROED in text or _CONTROL.search(text)):
        raise PdifValueError(
            f"{path} is not text, or is damaged; save a table as CSV in UTF-8, and unpack any "
            "other file"
        )
    return text.replace("\0", "").rstrip("\x1a"), is_unicode  # DOS's end of file


def read_text(path: Path) -> str:
    """Return a text file's content, with plain characters and line ends."""
    return plain_text(stored_text(path)[0])


def plain_text(text: str) -> str:
    """Replace the line ends and the characters that only look plain."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", text))
        text = _LOOKALIKES.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def opening_text(head: bytes) -> str:
    """Return a file's first bytes as text, or nothing if they are binary."""
    text = _decoded(head)[0]
    if _ZEROED in text or _CONTROL.search(text):
        return ""
    text = text.replace("\0", "")
    return plain_text(text) if 2 * len(text.encode("ascii", "ignore")) > len(text) else ""

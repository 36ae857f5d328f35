"""The text of a file, however it is encoded or packed."""

import codecs
import re
import unicodedata
from pathlib import Path

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.files.unpacking import unpacked_bytes
from pdif_neuro.base.files.workbooks import is_workbook, read_sheets

# Characters that look like others, or like nothing: odd blanks, and full-width letters and digits.
_LOOKALIKES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000０-９Ａ-Ｚａ-ｚ．－]")
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")


def read_text(path: Path) -> str:
    """Return a text file's content, or that of a workbook's only sheet, with plain line ends."""
    if is_workbook(path):
        sheets = read_sheets(path)
        if len(sheets) > 1:
            raise PdifValueError(f"{path} has the sheets {listing(sheets)}; save one on its own")
        return plain_text(*sheets.values())
    text = _decoded(unpacked_bytes(path)).rstrip("\x1a")  # DOS's end of file
    if "\0" in text:
        raise PdifValueError(
            f"{path} is not text, or is damaged; save a table as CSV, and unpack any other file"
        )
    return plain_text(text)


def plain_text(text: str) -> str:
    """Replace the line ends and the characters that only look plain."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", text))
        text = _LOOKALIKES.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def opening_text(head: bytes) -> str:
    """Return a file's first bytes as text, or nothing if they are binary."""
    text = _decoded(head)
    is_text = not _CONTROL.search(text) and 2 * len(text.encode("ascii", "ignore")) > len(text)
    return plain_text(text) if is_text else ""


def _decoded(raw: bytes) -> str:
    """Decode any of the encodings that spreadsheets write."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")

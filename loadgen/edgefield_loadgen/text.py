"""Decodes text files, however they were saved."""

import codecs
import re
from pathlib import Path

from edgefield_loadgen.errors import FileError, reading

MAX_TEXT_BYTES = 2**29

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROLS = re.compile(rb"[\0-\x08\x0e-\x1f]")
# Windows-1252, with Latin-1 in its five gaps: each byte has a letter of its own.
_LEGACY = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}


def encoding_of(head: bytes) -> str | None:
    """The encoding of a file that starts with these bytes, or None if it is not text."""
    head = head[:4096]
    marked = [encoding for mark, encoding in _MARKS if head.startswith(mark)]
    if marked and "\0" not in head.decode(marked[0], errors="ignore"):
        return marked[0]
    # A stray zero among text is reported later, with its line.
    if b"\0" not in head or len(_CONTROLS.findall(head)) < len(head) / 20:
        return "utf-8"
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    for encoding in ("utf-16-le", "utf-16-be"):
        text = head.decode(encoding, errors="replace")
        if "\0" not in text and sum(map(str.isascii, text)) > len(text) / 2:
            return encoding
    return None


def decode(data: bytes) -> tuple[str, bool]:
    """UTF-8 as text, and whether some bytes were not UTF-8 and were read as Windows-1252."""
    try:
        return data.decode(), False
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_LEGACY), True


def read_text(path: Path) -> str:
    """A small file's whole text, with no byte-order mark and with Unix line ends."""
    with reading(path), path.open("rb") as file:
        head = file.read(4096)
        if (encoding := encoding_of(head)) is None:
            raise FileError("this is not a text file; save it as plain text")
        data = head + file.read(MAX_TEXT_BYTES)
        if len(data) > MAX_TEXT_BYTES:
            raise FileError(f"it is over the limit of {MAX_TEXT_BYTES >> 20} MiB")
        try:
            text = decode(data)[0] if encoding == "utf-8" else data.decode(encoding)
        except UnicodeDecodeError as error:
            raise FileError(f"its {encoding.upper()} is damaged at byte {error.start}") from None
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

"""Turning a text file's bytes into UTF-8, although it may not state its encoding.

Of the code pages, the right one is that under which the file has the words that the user asked for.
"""

import codecs
import re
from collections.abc import Collection, Sequence

from mcsim.data.raw import name_key
from mcsim.errors import InputError

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp1258",
    "cp874",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "mac_roman",
    "cp850",
)
# Python's "surrogateescape" turns a byte that is not UTF-8 into the code point 0xDC00 + byte.
# This maps each of those to the byte's character on Western Windows.
_ESCAPED_TO_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_CONTROL_CHARACTER = re.compile(rb"[\x01-\x08\x0e-\x19]")
_ESCAPED_BYTE = re.compile(r"[\udc80-\udcff]")
_BYTES_AT_ONCE = 2**20


def as_utf8(content: bytes, words: Collection[str], stated: str | None) -> tuple[bytes, str | None]:
    """The content in UTF-8, and the encoding that was guessed if it is another."""
    guessed = None
    if encoding := stated or _wide_encoding(content):
        guessed = None if stated else encoding
        try:
            content = content.decode(encoding).encode()
        except LookupError:
            raise InputError(f"unknown encoding {encoding!r}; try one such as cp1251") from None
        except UnicodeError as error:
            raise InputError(f"it is not {encoding} text: {error}") from None
    if len(_CONTROL_CHARACTER.findall(content[:4096])) > 8:
        raise InputError("it is not delimited text, nor a file of any format that mcsim reads")
    if not _is_utf8(content):
        text, guessed = _decode_code_page(content, words)
        content = text.encode()
    return content, guessed


def _is_utf8(content: bytes) -> bool:
    """Checked in pieces, since a large file would take up to four times its size as one text."""
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _BYTES_AT_ONCE):
            decoder.decode(content[start : start + _BYTES_AT_ONCE])
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32 if the file is in one of them, or else None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero in one byte of each ASCII character.
    even, odd = content[:400:2], content[1:400:2]
    if 2 * odd.count(0) > len(odd) and not even.count(0):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and not odd.count(0):
        return "utf-16-be"
    return None


def _decode_code_page(content: bytes, words: Collection[str]) -> tuple[str, str]:
    """The text and the first code page under which it has the words, or else the Western one.

    Digits and separators are alike in all code pages, so a wrong guess only garbles labels.
    """
    keys = [name_key(word) for word in words if not word.isascii()]
    escaped = content.decode("utf-8", "surrogateescape")
    western = _ESCAPED_BYTE.sub(lambda byte: _ESCAPED_TO_WESTERN[ord(byte[0])], escaped)
    if not _contains_all(western, keys):
        for page in _CODE_PAGES:
            try:
                text = content.decode(page)
            except UnicodeError:
                continue
            if _contains_all(text, keys):
                return text, page
    return western, _CODE_PAGES[0]


def _contains_all(text: str, keys: Sequence[str]) -> bool:
    return all(key in name_key(text) for key in keys)

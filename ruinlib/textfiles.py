"""Text files as people save them."""

import codecs
import re

_MARKS = (  # UTF-32 comes first, for its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 2000  # enough to tell UTF-16 by
_BYTE_ORDER_MARK = "\ufeff"
_END_PADDING = "\x1a\0"  # the end-of-file sign of DOS, and zeros


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text, with plain line ends. Bytes that are no Unicode are read as Windows-1252, which keeps all digits."""
    encoding = encoding or _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding {encoding!r} is not known: use a name such as 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as cause:
        if encoding:
            raise ValueError(f"{name} is not valid {encoding} at byte {cause.start}: save it again as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
    text = text.lstrip(_BYTE_ORDER_MARK).rstrip(_END_PADDING)
    if "\0" in text:
        raise ValueError(f"{name} is not a text file: save it as text in UTF-8")
    return re.sub(r"\r+\n|\r", "\n", text)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 without its mark, every other byte of Latin text is 0.
    sample = data[:_SAMPLE_BYTES]
    if sample.count(0) <= len(sample) / 4:
        return None
    zeros_come_second = sample[1::2].count(0) > sample[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"

"""Text files as people save them."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text, with plain line ends. Bytes that are no Unicode are read as Windows-1252, which keeps all digits."""
    encoding = encoding or next((found for mark, found in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding {encoding!r} is not known: use a name such as 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as cause:
        if encoding:
            raise ValueError(f"{name} is not valid {encoding} at byte {cause.start}: save it again as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError(f"{name} is not a text file: save it as text in UTF-8")
    return re.sub(r"\r+\n|\r", "\n", text)

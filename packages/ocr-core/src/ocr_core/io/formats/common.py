"""What the readers share: the size limit and text decoding."""

from __future__ import annotations

import json

from ocr_core.errors import InputError

MAX_UNPACKED_BYTES = 2**31
MAX_TEXT_BYTES = 2**28


def require_room(size: int, limit: int | None = None) -> None:
    limit = limit or MAX_UNPACKED_BYTES
    if size > limit:
        raise InputError(
            f"it unpacks to {size / 2**20:,.0f} MiB or more, past the limit of "
            f"{limit / 2**20:,.0f} MiB; save fewer draws"
        )


def decode(data: bytes) -> str:
    """Text with Unix line ends, from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    A byte that is not UTF-8 is read as Windows-1252, which can only misread titles and comments.
    """
    encoding = json.detect_encoding(data).removesuffix("-sig")  # Its rules suit any such text.
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"it is truncated, or is not the {encoding} text it seems") from None
        stray = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
        text = data.decode("utf-8", errors="surrogateescape").translate(stray)
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")

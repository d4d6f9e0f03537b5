"""Reading bytes and text as people save them."""

import codecs
import hashlib
import os
from pathlib import Path
from typing import TypeAlias

from cge.common.errors import InputError, require
from cge.common.provenance import InputFile, Provenance

PathLike: TypeAlias = str | os.PathLike[str]
MAX_BYTES = 2_000_000_000
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def as_path(path: PathLike, what: str = "the file") -> Path:
    """Check that the user's argument can be a path, and return it as one. ``what`` names it in errors."""
    require(path, str | os.PathLike, what, "a path")
    if "\0" in os.fspath(path):
        raise InputError(f"{what} has a null character in its name")
    return Path(path)


def record_input_file(path: PathLike) -> Provenance:
    """Return a provenance whose only input is this file, with its checksum."""
    try:
        with open(as_path(path), "rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    return Provenance(inputs=(InputFile(Path(path).name, digest, Path(path).resolve()),))


def read_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    """Return a file's content. Refuse a file that is empty, or has more than ``limit`` bytes."""
    try:
        with open(as_path(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size.
            content = b"" if size > limit else file.read((size or limit) + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if max(size, len(content)) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 1_000_000:,} MB")
    if not content or content.isspace():
        raise InputError("the file is empty")
    return content


def decode(content: bytes, encoding: str | None = None, remedy: str = " Or give --encoding.") -> tuple[str, bool]:
    """Return the text with Unix line ends, and whether Windows-1252 had to be assumed.

    ``encoding`` is the user's, and ``remedy`` ends the message if the content cannot be decoded.
    """
    encoding = _detect_encoding(content, encoding)
    candidates = [encoding] if encoding else ["utf-8", "cp1252"]
    for candidate in candidates:
        try:
            text = content.decode(candidate)
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            continue
        except (LookupError, UnicodeError):
            raise InputError(f"unknown encoding '{candidate}'") from None
        if "\0" in text:
            raise InputError("this is not a text file")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        # Drop a byte-order mark, and the character with which DOS ended a file.
        text = text.lstrip("\ufeff").rstrip("\x1a")
        is_assumed = candidate == "cp1252" and not encoding
        return text, is_assumed
    raise InputError(f"line {line} is not {encoding or 'UTF-8 or Windows-1252'} text, so save it as UTF-8.{remedy}")


def _detect_encoding(content: bytes, user_encoding: str | None) -> str | None:
    """Return the encoding of a byte-order mark, or else the user's, or else UTF-16 if there are many zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if user_encoding is None and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return user_encoding

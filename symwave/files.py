"""Reading text as people save it, and writing files that are never seen half done."""

import codecs
import contextlib
import os
import re
import secrets
import stat
import warnings
from pathlib import Path

from symwave import limits
from symwave.errors import InputError, SymwaveWarning

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# How other code pages, and UTF-8 with a stray byte, look when they are read as Windows-1252.
_GARBLED = re.compile(r"[^\x00-\x7f]{3,20}|[ÂÃÎÏ][^\x00-\x7f]")


def read_text(path: str | os.PathLike[str], limit: int = limits.FILE_SIZE) -> str:
    """The text of a file of at most `limit` bytes, with plain newlines and no byte-order mark."""
    file = _path(path)
    try:
        with file.open("rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {file}: {_cause(error)}. Check the path.") from None
    if len(data) > limit:
        raise InputError(f"The size of {file} is past the limit of {limit:,} bytes. Is it the right file?")
    text = _decode(data, file)
    if text is None or "\0" in text:
        raise InputError(f"{file} is not text in UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Write `data` so that a reader finds the old file or the whole new one, whatever interrupts us."""
    file = _path(path)
    try:
        if file.exists() and not file.is_file():
            file.write_bytes(data)  # a pipe or a device, such as /dev/stdout, must not be replaced
        else:
            _replace(Path(os.path.realpath(file)), data)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot write {file}: {_cause(error)}. Choose a file in a folder you can write to."
        ) from error


def _replace(file: Path, data: bytes) -> None:
    draft = file.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data)
        with contextlib.suppress(FileNotFoundError):
            draft.chmod(stat.S_IMODE(file.stat().st_mode))
        draft.replace(file)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _path(path: str | os.PathLike[str]) -> Path:
    try:
        return Path(os.path.expanduser(Path(path)))
    except (TypeError, ValueError):
        raise InputError(f"A path must be text or a pathlib.Path, not {limits.shown(path)}.") from None


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()


def _decode(data: bytes, file: Path) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data:
        # UTF-16 without a mark: the zero bytes of its ASCII letters show the byte order.
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            if encoding == "cp1252" and (garbled := _GARBLED.search(text)):
                message = f"{file} is not UTF-8, and as Windows-1252 it holds {garbled[0]!r}. Save it in UTF-8."
                warnings.warn(message, SymwaveWarning, stacklevel=4)
            return text
    return None

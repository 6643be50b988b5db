"""The one place where a user's file becomes bytes, and bytes become text."""

import codecs
import gzip
import hashlib
import io
import stat
import warnings
import zlib
from pathlib import Path

from edgesim.errors import InputError, suggest

MOST_BYTES = 2**30  # of one file, after unpacking

_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """A file's text with `\\n` line endings; `encoding` applies if it has no byte-order mark."""
    return decode(read_bytes(path), path, encoding)


def read_bytes(path: str | Path, most: int = MOST_BYTES) -> bytes:
    """A file's content, unpacked if it is gzipped; more than `most` bytes are refused."""
    content = _read_stored(Path(path), most)
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content, path, most)
    if len(content) > most:
        raise InputError(f"{path}: larger than the limit of {most / 2**20:,.0f} MiB; use a part")
    return content


def digest(path: str | Path) -> str:
    """The SHA-256 of a file as it is stored."""
    return hashlib.sha256(_read_stored(Path(path), MOST_BYTES)).hexdigest()


def decode(content: bytes, path: str | Path, encoding: str | None = None) -> str:
    """`read_text` for content that has been read already; `path` is for messages."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"{path}: unknown encoding {chosen!r}; try 'utf-8' or 'cp1252'") from None
    except ValueError as error:
        if chosen:
            raise InputError(f"{path}: not valid {chosen} ({error}); save it as UTF-8") from None
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text:
            _warn_of_code_page(text, path)
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as plain text in UTF-8")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _read_stored(path: Path, most: int) -> bytes:
    try:
        # A device or a pipe may never end, and could not be read twice.
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            with path.open("rb") as file:
                return file.read(min(most, status.st_size) + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; {_nearby(path)}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}); check the path") from None
    raise InputError(f"{path}: a folder or a device; give the path of an ordinary file")


def _nearby(path: Path) -> str:
    try:
        names = sorted(entry.name for entry in path.parent.iterdir())
    except OSError:
        return "its folder does not exist either, so check the path"
    remedy = suggest(path.name, names)
    return remedy if remedy.startswith("did you mean") else "check the path"


def _gunzip(content: bytes, path: str | Path, most: int) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(content)) as packed:
            while unpacked.tell() <= most and (piece := packed.read(2**20)):
                unpacked.write(piece)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: a damaged gzip file ({error}); copy it again") from None
    return unpacked.getvalue()


def _unmarked_utf16(content: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _warn_of_code_page(text: str, path: str | Path) -> None:
    """No file says which code page it is in. Digits are the same in all, but names are not."""
    number, line = next(pair for pair in enumerate(text.splitlines(), 1) if not pair[1].isascii())
    warnings.warn(
        f"{path}: not UTF-8, so read as Windows-1252, in which line {number} is {line[:60]!r}; "
        "if that looks wrong, save the file as UTF-8",
        stacklevel=2,
    )

"""A file's bytes and text, however it was packed or encoded."""

import gzip
import hashlib
import io
import os
import re
import stat
import zlib
from contextlib import suppress

from wsnsim.core import limits
from wsnsim.core.errors import InputError, warn

_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"%PDF-": "a PDF document",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"\xfd7zXZ": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
}
# By which of every four bytes are zero in ASCII text. UTF-32 comes first, as its byte-order mark begins with UTF-16's.
_WIDE_ENCODINGS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
_CONTROLS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x20))]


def line_error(path: str, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line}: {problem}")


def read_bytes(path: str) -> bytes:
    """The content, unpacked if it is gzip."""
    data = _stored(path)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.FILE_BYTES + 1)
        except (EOFError, OSError, zlib.error):
            raise InputError(f"{path}: the gzip file is cut short or damaged; copy it again") from None
        check_size(path, len(data), " when unpacked")
    return data


def split_part(path: str) -> tuple[str, str]:
    """Splits ``book.xlsx#May`` into the file and the sheet, unless a file has that very name."""
    file, sign, part = path.rpartition("#")
    return (file, part) if sign and os.path.isfile(file) and not os.path.exists(path) else (path, "")


def digest(path: str) -> str:
    """SHA-256 of the file as stored."""
    return hashlib.sha256(_stored(path)).hexdigest()


def read_text(path: str) -> str:
    return as_text(path, read_bytes(path))


def as_text(path: str, data: bytes) -> str:
    """The text, with ``\\n`` for every line end and without byte-order marks."""
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{path}: is {kind}; save or unpack it as text, such as CSV")
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        raise InputError(f"{path}: is a tar archive; unpack it and name the file inside")
    if part := split_part(path)[1]:
        raise InputError(f"{path}: is text, so it has no sheet or variable {part!r}")
    text, guessed = _decode(path, data)
    # Joined files have marks in the middle, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if controls := [character for character in _CONTROLS if character in text]:  # far faster than a pattern
        first = min(map(text.index, controls))
        line = text.count("\n", 0, first) + 1
        raise line_error(path, line, f"holds the control character {text[first]!r}; the file is binary or damaged")
    if guessed and (foreign := re.search(r"[^\x00-\x7f]\w{0,20}", text)):
        line = text.count("\n", 0, foreign.start()) + 1
        warn(
            f"{path} is not UTF-8, so it was read as Windows-1252, which gives {foreign[0]!r} on line "
            f"{line}. If that is wrong, names and ids are too: save the file as UTF-8."
        )
    return text


def _stored(path: str) -> bytes:
    path, _ = split_part(path)
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path}: is {kind}; expected a file")
        check_size(path, status.st_size)
        with open(path, "rb") as file:
            return file.read()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def check_size(path: str, size: int, state: str = "") -> None:
    if size > limits.FILE_BYTES:
        limit = f"{limits.FILE_BYTES / 2**20:g} MiB"
        raise InputError(f"{path}: is larger than {limit}{state}; keep only the rows and columns you need")


def _decode(path: str, data: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    encoding = _evident_encoding(data)
    try:
        return data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        first_bad = error.start
        if encoding:
            line = data[:first_bad].decode(encoding).count("\n") + 1
            problem = f"the file begins as {encoding.upper()} but is damaged or cut short here"
            raise line_error(path, line, problem) from None
    if declared := _XML_ENCODING.match(data):
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode()), False
    # Windows-1252 would garble any part that is good UTF-8.
    if data.decode("utf-8", "ignore").isascii():
        with suppress(UnicodeError):
            return data.decode("cp1252"), True
    problem = "is not UTF-8, nor is the whole file Windows-1252; if the file is text, save it as UTF-8"
    raise line_error(path, data.count(b"\n", 0, first_bad) + 1, problem)


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or else the places of the zero bytes."""
    for encoding in (*_WIDE_ENCODINGS.values(), "utf-8"):
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    samples = [data[start:4096:4] for start in range(4)]
    zeros = "".join("0" if 2 * sample.count(0) > len(sample) else "x" for sample in samples)
    return _WIDE_ENCODINGS.get(zeros)

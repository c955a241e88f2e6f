"""Reading text as people save it, and writing files atomically."""

import codecs
import os
import re
import secrets
import shutil
from pathlib import Path

from qnet._errors import ShopError, warn

MOST_BYTES = 16 * 2**20

# UTF-32 first, as its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ENCODING_FIX = "save the file as UTF-8, or name its code page, as in --encoding cp1251"
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)["']""")


class MissingFileError(ShopError, FileNotFoundError):
    """Caught as either kind."""


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def read_bytes(path: Path, most_bytes: int = MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            stated = os.fstat(file.fileno()).st_size  # 0 for a pipe
            check_length(stated, most_bytes)
            data = file.read((stated or most_bytes) + 1)
    except FileNotFoundError:
        raise MissingFileError("there is no such file; check the name and the folder") from None
    except OSError as error:
        raise ShopError(f"the file cannot be read: {error.strerror}") from None
    check_length(len(data), most_bytes)
    return data


def check_size(data: bytes) -> None:
    check_length(len(data), MOST_BYTES)


def check_length(length: int, most_bytes: int, what: str = "the file") -> None:
    if length > most_bytes:
        raise ShopError(f"{what} is larger than the limit of {most_bytes >> 20} MB")


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text, with plain line ends. A byte-order mark outranks `encoding`."""
    text = _decode(data, path, encoding)
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
    return text.replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, path: Path, given: str | None) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), given)
    if encoding is None and b"\0" in data[:2]:  # UTF-16 without a mark: every format starts in ASCII
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding is None and (declared := _DECLARED.match(data)) and b"16" not in declared[1]:
        encoding = declared[1].decode()
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ShopError(f"the encoding {encoding} is unknown; {_ENCODING_FIX}", line=1) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    try:
        if encoding is None and _looks_western(data):
            text = data.decode("cp1252")
            warn(
                f"{path}:{line}: this is not UTF-8, so it was read as Windows-1252; check the names, "
                "and give --encoding if they are wrong"
            )
            return text
    except UnicodeError:
        pass
    raise ShopError(f"this is not {(encoding or 'utf-8').upper()} text; {_ENCODING_FIX}", line=line)


def _looks_western(data: bytes) -> bool:
    """Accents stand alone or in pairs; other scripts come in runs, and damaged UTF-8 is partly valid."""
    return not re.search(rb"\0|[\x80-\xff]{3}", data) and data.decode("utf-8", "ignore").isascii()


def check_writable(path: Path) -> None:
    """So that a slip in the name of an output is found before a long run, not after it."""
    if not Path(os.path.realpath(path)).parent.is_dir():
        raise ShopError("the file cannot be written: there is no such folder")


def write_atomically(path: Path, data: bytes) -> None:
    """Whatever goes wrong, `path` holds either its old content or all of the new."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    draft = target.with_name(f".{secrets.token_hex(8)}.qnet.tmp")
    try:
        if target.exists() and not target.is_file():
            raise ShopError("this is not a regular file; give the name of one")
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise ShopError(f"the file cannot be written: {error.strerror}") from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()

"""Reading text as people save it, and writing files so that nothing is lost."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from qnet._errors import ShopError, naming, warn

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


class Ledger:
    """The files that one command reads, and those that it will write. None may be among both."""

    def __init__(self) -> None:
        self.inputs: set[str] = set()
        self.outputs: list[Path] = []

    def check(self) -> None:
        for output in filter(os.path.exists, self.outputs):
            if any(_is_same(output, source) for source in list(self.inputs)):
                raise ShopError(f"this command reads {output}, so give its output another name")


_ledger: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def protecting_inputs() -> Iterator[Ledger]:
    """In the block, a file cannot be both read and reserved, whichever comes first."""
    token = _ledger.set(ledger := Ledger())
    try:
        yield ledger
    finally:
        _ledger.reset(token)


def reserve(path: Path) -> None:
    """Declare an output before the work, so that a slip in its name does not cost a long run."""
    if ledger := _ledger.get():
        if any(_is_same(path, other) for other in ledger.outputs):
            raise ShopError(f"two outputs would both go to {path}; give one another name")
        ledger.outputs.append(path)
        ledger.check()
    with writing(path), _drafted(path, b"\n"):
        pass


def _is_same(one: Path, other: Path | str) -> bool:
    if os.path.exists(one) and os.path.exists(other):
        return os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def read_bytes(path: Path, most_bytes: int = MOST_BYTES) -> bytes:
    if ledger := _ledger.get():
        ledger.inputs.add(os.path.abspath(path))
        ledger.check()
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


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name the file in any failure to make it."""
    with naming(path):
        try:
            yield
        except OSError as error:
            raise ShopError(f"the file cannot be written: {error.strerror or error}") from error


def write_atomically(path: Path, data: bytes) -> None:
    """Whatever goes wrong, `path` holds either its old content or all of the new."""
    if (ledger := _ledger.get()) and path in ledger.outputs:
        ledger.check()
    with writing(path), _drafted(path, data) as (draft, target):
        os.replace(draft, target)


@contextmanager
def _drafted(path: Path, data: bytes) -> Iterator[tuple[Path, Path]]:
    """A file that holds `data`, and the one beside it that it may replace."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    if not target.parent.is_dir():
        raise OSError("there is no such folder")
    mode = _mode_to_keep(target)
    draft = target.with_name(f".{os.urandom(8).hex()}.qnet.tmp")
    try:
        with draft.open("xb") as file:
            if mode is not None:
                draft.chmod(mode)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        yield draft, target
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def _mode_to_keep(target: Path) -> int | None:
    """Renaming over a file asks only the folder's leave, so the file's own is checked here, for root too."""
    try:
        old, folder = target.stat(), target.parent.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(old.st_mode):
        raise ShopError("this is not a regular file; give the name of one")
    if not (old.st_mode & 0o222 and os.access(target, os.W_OK)):
        raise OSError("it is read-only")
    if folder.st_mode & stat.S_ISVTX and os.geteuid() not in (0, old.st_uid, folder.st_uid):
        raise OSError("in this folder only its owner can replace it")
    return stat.S_IMODE(old.st_mode)

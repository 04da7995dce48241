"""Writing files so that a reader sees the old content or the new, and never a part."""

import os
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from wsnsim.core.errors import InputError

_PARTIAL = ".wsnsim-partial"
_RETRIES_S = (0.01, 0.03, 0.1, 0.3, 1.0)


def refuse_to_replace(path: Path, force: bool, advice: str = "") -> None:
    if path.exists() and not force:
        raise InputError(f"{path} exists; choose another place, or replace it with --force (force=True){advice}")


def write_atomically(path: Path, content: bytes | memoryview, *, durable: bool = True) -> None:
    partial = path.with_name(f".{uuid.uuid4().hex}{_PARTIAL}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        _replace(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):  # it must not hide the error that left it
            partial.unlink()


def _replace(partial: Path, path: Path) -> None:
    """Windows replaces no file that is open. A virus scanner lets go in a moment, but a spreadsheet does not."""
    for pause_s in _RETRIES_S if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return os.replace(partial, path)
        time.sleep(pause_s)
    try:
        os.replace(partial, path)
    except PermissionError as error:
        raise PermissionError(error.errno, f"{error.strerror} (is it open in another program?)") from None


def write_new(path: str | os.PathLike[str], content: bytes | memoryview, force: bool) -> Path:
    target = Path(path)
    refuse_to_replace(target, force)
    target.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(target, content)
    return target


@contextmanager
def claim_folder(folder: Path) -> Iterator[None]:
    """Be the folder's only writer. The system drops the lock when a process dies, however it dies."""
    lock = filelock.FileLock(folder / ".lock", timeout=1)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another wsnsim command is writing to {folder}; wait for it, or choose another") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be used as the output folder ({error.strerror})") from None
    try:
        for leftover in (*folder.glob(f".*{_PARTIAL}"), *folder.glob(f"checkpoints/.*{_PARTIAL}")):
            leftover.unlink()
        yield
    finally:
        lock.release()

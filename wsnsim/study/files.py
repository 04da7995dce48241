"""Writing files so that a reader sees the old content or the new, and never a part."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from wsnsim.core.errors import InputError

_PARTIAL = ".wsnsim-partial"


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
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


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

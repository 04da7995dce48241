"""Numba's cache on disk, made so that nothing about it can stop a run: at worst, a kernel is compiled again."""

import pickle
import zlib
from contextlib import suppress
from typing import Any


class KernelCache:
    """Wraps a kernel's cache. If a private part that it needs is gone, it raises AttributeError and changes nothing."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache
        cache._cache_file = _CheckedFiles(cache._cache_file)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # unpickling garbage can raise anything
            with suppress(OSError):
                self._cache.flush()  # an empty index, which the new code is then saved under
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            self._cache.save_overload(*arguments)


class _CheckedFiles:
    """Each entry carries a checksum, and says what it was compiled from.

    Damaged machine code would crash the process. And Numba writes its index first, so when the disk fills,
    the index can point at an entry left by an older source or another signature.
    """

    def __init__(self, files: Any) -> None:
        self._origin = files._version, files._source_stamp
        self._save, self._load, self._dump, self.flush = files.save, files.load, files._dump, files.flush

    def save(self, key: Any, code: Any) -> None:
        content = self._dump((self._origin, key, code))
        self._save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        checksum, content = self._load(key) or (None, b"")
        if checksum != zlib.crc32(content):
            return None
        origin, saved_key, code = pickle.loads(content)
        return code if (origin, saved_key) == (self._origin, key) else None

"""Numba's cache on disk, made so that nothing about it can stop a run: at worst, a kernel is compiled again."""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache


class KernelCache(FunctionCache):  # type: ignore[misc]
    _cache_file: Any

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling garbage can raise anything
            with suppress(OSError):
                self.flush()  # an empty index, which the new code is then saved under
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, compiled)


class _SealedFiles:
    """Each entry carries a checksum, and says what it was compiled from.

    Damaged machine code would crash the process. And Numba writes its index first, so when the disk fills,
    the index can point at an entry left by an older source or another signature.
    """

    def __init__(self, files: Any) -> None:
        self._files, self._origin = files, (files._version, files._source_stamp)
        self.flush = files.flush

    def save(self, key: Any, code: Any) -> None:
        content = self._files._dump((self._origin, key, code))
        self._files.save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        checksum, content = self._files.load(key) or (None, b"")
        if checksum != zlib.crc32(content):
            return None
        origin, saved_key, code = pickle.loads(content)
        return code if (origin, saved_key) == (self._origin, key) else None

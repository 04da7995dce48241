"""Random numbers addressed by seed, purpose, run, node and index.

A draw is a function of its address alone. So it does not matter which engine or worker asks for it, or whether the
draws around it are ever made. The address of a channel depends on the order in which its sender opened its channels.
"""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Complexes
from wsnsim.core.random.philox import Words, fill_normals

_FIRST_BLOCK, _LARGEST_BLOCK = 64, 256  # a block is kept for every link, so it stays small


class Cells(NamedTuple):
    """Addresses of draws: three arrays of one length."""

    run: Words
    node: Words
    number: Words

    @classmethod
    def of(cls, run: ArrayLike, node: ArrayLike, number: ArrayLike) -> "Cells":
        """Broadcast the three parts against each other, and flatten them."""
        words = np.empty((3, *np.broadcast(run, node, number).shape), np.uint32)
        words[0], words[1], words[2] = run, node, number
        return cls(*words.reshape(3, -1))


@lru_cache(maxsize=4096)
def _key(seed: int, purpose: str) -> np.uint64:
    digest = hashlib.blake2b(f"{seed}/{purpose}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def normals(seed: int, purpose: str, cells: Cells, width: int = 1) -> Complexes:
    """Independent CN(0, 1) numbers, shaped (width, cells). A wider draw starts with the narrower one."""
    out = np.empty((width, len(cells.number)), np.complex128)
    fill_normals(_key(seed, purpose), cells.run, cells.node, cells.number, out.view(np.float64))
    return out


def one_by_one(draw: Callable[[int, int], Iterable[Any]], largest: int = _LARGEST_BLOCK) -> Iterator[Any]:
    """The items of ``draw(first, count)``, without end. A call for each would cost ten times more."""

    def blocks() -> Iterator[Iterable[Any]]:
        first, count = 0, min(_FIRST_BLOCK, largest)
        while True:
            block = draw(first, count)
            yield block.tolist() if isinstance(block, np.ndarray) else block
            first, count = first + count, min(2 * count, largest)

    return itertools.chain.from_iterable(blocks())


def link_suffix(level: int, earlier: int) -> str:
    """Names the stream of a node's link, after ``earlier`` others on its level. A sensor's first draws as in a star."""
    return f"/{level}/{earlier}" if level or earlier else ""


@dataclass(frozen=True)
class Stream:
    """The draws of one node in one run."""

    seed: int
    run: int
    node: int = 0
    suffix: str = ""  # tells apart the several links of one node

    def normals(self, purpose: str, first: int, count: int, width: int = 1) -> Complexes:
        cells = Cells.of(self.run, self.node, np.arange(first, first + count))
        return normals(self.seed, purpose + self.suffix, cells, width)

    def generator(self, purpose: str) -> np.random.Generator:
        """A NumPy generator for draws that are only ever needed in order."""
        return np.random.default_rng([self.run, self.node, int(_key(self.seed, purpose + self.suffix))])

    def uniforms(self, purpose: str) -> Iterator[float]:
        random = self.generator(purpose)
        return one_by_one(lambda _, count: random.random(count))

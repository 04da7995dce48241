"""Adds up runs in an order that depends only on their numbers.

Rounding depends on the order of a sum. Here the sum over an aligned block of 2^k runs is always that of
its two halves, so workers, chunking and interruptions cannot change a single bit of the result.
"""

from collections.abc import Iterator, Mapping

from wsnsim.estimation.tally import Tally


class PairwiseSum:
    """The finished blocks among ``runs``. An engine adds up ``batch`` runs, a power of two, by itself."""

    def __init__(self, runs: range, batch: int) -> None:
        self.runs, self.batch = runs, batch
        self.blocks: dict[range, Tally] = {}

    @property
    def done(self) -> int:
        return sum(map(len, self.blocks))

    def reuse(self, blocks: Mapping[range, Tally]) -> None:
        """Of blocks that were made for some other number of runs, add those that are of use, the largest first."""
        for block in sorted(blocks, key=len, reverse=True):
            fits = block.stop <= self.runs.stop and (len(block) >= self.batch or block.stop == self.runs.stop)
            if fits and all(block.stop <= other.start or other.stop <= block.start for other in self.blocks):
                self.add(block, blocks[block])

    def add(self, block: range, tally: Tally) -> None:
        size = len(block)
        while size >= self.batch and (twin := range(block.start ^ size, (block.start ^ size) + size)) in self.blocks:
            other = self.blocks.pop(twin)
            tally = tally + other if block.start < twin.start else other + tally
            block, size = range(min(block.start, twin.start), max(block.stop, twin.stop)), 2 * size
        self.blocks[block] = tally

    def missing(self, largest: int) -> Iterator[range]:
        """Aligned blocks of at most ``largest`` runs, or one batch, that cover what is not done."""
        start = self.runs.start
        finished = sorted((block.start, block.stop) for block in self.blocks)
        for end, resume in [*finished, (self.runs.stop, self.runs.stop)]:
            while start < end:
                size = self.batch
                while 2 * size <= min(largest, end - start) and start % (2 * size) == 0:
                    size *= 2
                yield range(start, min(start + size, end))
                start += size
            start = resume

    def total(self) -> Tally:
        first, *rest = sorted(self.blocks, key=lambda block: block.start)
        return sum((self.blocks[block] for block in rest), self.blocks[first])

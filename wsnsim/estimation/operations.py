"""The six operations by which a network drives the estimation, and the arrays that they take.

A *center* is the sink or a head. A batch holds some *copies* of the same centers, and a *row* is one center in one
copy. In the event engine, the copies are a run's sets of data. An operation names centers, and acts on their rows in
every copy. An array that differs between copies has them as its first axis, which has the length 1 if all are alike.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.lazy import lazy
from wsnsim.estimation.arrivals import Arrivals

SINK_TIER = -1

Index = Integers | slice


@dataclass(frozen=True, eq=False)
class Rows:
    """Which center of which run each row is. Row ``copy × centers + center`` belongs to ``runs[copy + plan]``.

    Runs with the same centers are copies, and then every ``plan`` is 0. Runs with centers of their own make up a
    single copy together.
    """

    runs: range
    # For each center:
    plan: Integers  # which of the batch's runs it belongs to, in the first copy
    tier: Integers
    node: Integers

    @property
    def centers(self) -> int:
        return len(self.plan)

    @lazy
    def copies(self) -> int:
        return len(self.runs) - int(self.plan.max())

    @lazy
    def number(self) -> Integers:
        """Each row's index, shaped (copies, centers)."""
        return np.arange(self.copies * self.centers).reshape(self.copies, -1)

    @lazy
    def run(self) -> Integers:
        """Each row's run, shaped (copies, centers)."""
        return self.runs.start + np.arange(self.copies)[:, None] + self.plan


class Messages(NamedTuple):
    """Estimates as they were sent, or as a network has delivered them."""

    values: Sequence[Complexes]  # for each estimator: (copies, messages, length)
    information: Reals  # the sender's, (copies, messages)
    register: Integers  # what a schedule calls the estimate that was sent
    # What the links did, over (copies, messages), or one number for all:
    gain: Any = 1.0
    noise: Any = 0.0  # its true variance
    noise_variance: Any = 0.0  # as the receiver knows it

    def picked(self, message: Integers) -> "Messages":
        """These of the messages, in this order."""
        links = self.gain, self.noise, self.noise_variance
        by_links = (each.take(message, axis=1) if np.ndim(each) else each for each in links)
        values = [each.take(message, axis=1) for each in self.values]
        return Messages(values, self.information.take(message, axis=1), self.register[message], *by_links)


@dataclass(frozen=True, eq=False)
class Peers:
    """Whose reports some centers combine, by the combiner of one tier. Reuse the object, as caches go by its identity.

    An *entry* is one report at its receiver. Receiver i has the entries from ``bounds[i]`` up to ``bounds[i + 1]``, in
    diffusion its own first. Likewise it has the neighbours between ``neighbor_bounds``, heard from or not.
    """

    tier: int
    # For each receiver:
    center: Integers
    bounds: Integers
    neighbor_bounds: Integers
    # For each entry:
    sender: Integers
    degree: Reals
    # For each neighbour, or each child of a parent:
    neighbor: Integers
    neighbor_degree: Reals

    @lazy
    def receiver(self) -> Integers:
        """Of each entry: its place in ``center``."""
        return np.arange(len(self.center)).repeat(self.bounds[1:] - self.bounds[:-1])

    @lazy
    def all_present(self) -> Flags:
        """Give this very array as an inbox's ``present``, and work is saved."""
        return np.ones((1, len(self.sender)), bool)


class Inbox(NamedTuple):
    """What the receivers hold at one time. From ``present`` on, arrays are (copies, entries), or one value for all."""

    peers: Peers
    time_s: float
    active: Flags  # (copies, receivers): which of them combine now
    messages: Messages
    message: Integers  # that each entry holds
    present: Flags
    fresh: Any = True  # False for a report that a parent has combined before
    age_s: Any = 0.0
    order: Integers | None = None  # a user's combiner gets a receiver's reports sorted by this


class Readings(NamedTuple):
    """Centers whose estimates go on the learning curves. A group is all the readings of one run at one step."""

    center: Integers
    share: Reals  # of each in the network's curve
    bounds: Integers  # of the groups
    step: Integers  # of each group, counted from a first step


class Estimation(ABC):
    """What a network may do to the estimators. It decides what arrives where and when, and this does the rest."""

    kinds: tuple[bool, ...]
    """The packets that ``update`` needs: True for the equalized ones, and False for those as received."""

    @abstractmethod
    def start(self, centers: Integers, donors: Integers | None = None) -> None:
        """Give the centers fresh states, or copies of those of the ``donors``."""

    @abstractmethod
    def update(self, arrivals: Mapping[bool, Arrivals], span: slice = slice(None)) -> None:
        """Update with the windows in ``span``. The arrivals of both kinds have the same windows, some of them empty."""

    @abstractmethod
    def send(self, centers: Index) -> Messages:
        """A copy of each center's present estimates."""

    @abstractmethod
    def combine(self, inbox: Inbox) -> Reals | None:
        """Have each active receiver go on from the combination of its entries.

        In consensus, it moves by as much as the combination differs from its own entry. Returns what each entry was
        multiplied by, over (copies, entries), if the combiner takes a weighted mean.
        """

    @abstractmethod
    def adopt(self, centers: Integers, messages: Messages, message: Integers, arrived: Flags) -> None:
        """Have each center go on from the estimates in its ``message``, in the copies in which that has arrived."""

    @abstractmethod
    def read(self, readings: Readings, first_step: int, windows: Index | None = None) -> None:
        """Put estimates on the learning curves.

        ``windows`` picks windows of the latest update, in the order (step, copy, reading), and the estimates are those
        after them. Without it, they are the present estimates of all centers. Read a window only once.
        """

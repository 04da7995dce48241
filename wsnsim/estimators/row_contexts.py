"""Makes the contexts of an estimator or a combiner, and keeps what lasts in them from one call to the next."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.errors import InputError, note_place
from wsnsim.core.lazy import lazy
from wsnsim.core.random.streams import Cells, Stream, normals
from wsnsim.estimators.batching import ALL
from wsnsim.estimators.context import Context

_RUN_BITS = limits.RUNS.bit_length()  # the tier goes above them, so that a node's heads never share a draw


class Sites(NamedTuple):
    """Where each row is."""

    run: Integers
    node: Integers
    address: Integers  # the node's, in random streams
    tier: Integers  # −1 for the sink
    ids: tuple[str, ...]  # of all nodes; none outside a simulation


class _Draws:
    """The addressed numbers of one call, for one row or an array of rows."""

    def __init__(self, contexts: "RowContexts", rows: Any, time_s: Any) -> None:
        self._contexts = contexts
        self._rows = rows
        self._time_s = time_s
        self.own_count = 0  # how often it has asked for numbers of its own
        self._shared_count = 0

    def __call__(self, count: int, shared: bool) -> Complexes:
        contexts, rows = self._contexts, self._rows
        run, address, tier = contexts.sites.run[rows], contexts.sites.address[rows], contexts.sites.tier[rows]
        if shared:
            step = np.floor(self._time_s / contexts.period_s + 1e-7)
            purpose, cells = f"shared/{self._shared_count}", Cells.of(run, 0, step)
            self._shared_count += 1
        else:
            purpose = "own"
            cells = Cells.of(run + ((tier + 1) << _RUN_BITS), address, contexts.drawn[rows] + self.own_count)
            self.own_count += 1
        return normals(contexts.seed, f"{contexts.purpose}/{purpose}", cells, count).T.reshape(*np.shape(rows), count)


class _NoGenerator:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise InputError("one generator cannot serve many rows; use context.uniform or context.normal", "batched")


class RowContexts:
    """``purpose`` names the random streams. ``sites`` is called once a context is needed."""

    def __init__(
        self, seed: int, purpose: str, period_s: float, sensor_noise_variance: Reals, sites: Callable[[], Sites]
    ) -> None:
        self.seed = seed
        self.purpose = purpose
        self.period_s = period_s
        self._sensor_noise_variance = sensor_noise_variance
        self._sites = sites
        self._of_row: dict[int, Context] = {}
        self._stacks: dict[tuple[Any, ...], dict[Any, Any]] = {(): {}}  # batched states, by their keys and shapes

    @lazy
    def sites(self) -> Sites:
        return self._sites()

    @lazy
    def drawn(self) -> Integers:
        """How often each row has asked for numbers of its own."""
        return np.zeros(len(self.sites.run), np.int64)

    @lazy
    def _state_form(self) -> Integers:
        """Which of the stacks holds each row's batched state. Only rows of one form can share a call."""
        return np.zeros(len(self.sites.run), np.int64)

    def _generator(self, row: int) -> np.random.Generator:
        stream = Stream(self.seed, int(self.sites.run[row]), int(self.sites.address[row]))
        return stream.generator(f"{self.purpose}/{self.sites.tier[row]}")

    def of_row(self, row: int, time_s: float) -> Context:
        """For a call with one row. Each row has one context, which lasts."""
        if context := self._of_row.get(row):
            self.drawn[row] += context._normals.own_count
        else:
            node, noise = int(self.sites.node[row]), self._sensor_noise_variance
            context = self._of_row[row] = Context(node, self._generator(row), sensor_noise_variance=noise)
        context.time_s = time_s
        context._normals = _Draws(self, row, time_s)
        return context

    def alike(self, rows: Integers) -> list[Any]:
        """Indices that part the rows into those that can share a batched call."""
        if len(self._stacks) == 1 or not np.ptp(forms := self._state_form[rows]):
            return [ALL]
        return [forms == form for form in np.unique(forms)]

    def of_rows(self, rows: Integers, time_s: Reals) -> Context:
        """For a batched call. What the call does to it lasts only if ``keep`` follows."""
        stack = list(self._stacks.values())[self._state_form[rows[0]]]
        noise = np.broadcast_to(self._sensor_noise_variance, (len(rows), len(self._sensor_noise_variance)))
        nobody = np.empty((len(rows), 0), np.int64)
        arrays: dict[str, Any] = {"node": self.sites.node[rows], "time_s": time_s, "random": _NoGenerator()}
        arrays |= {"senders": nobody, "neighbors": nobody, "noise_variance": nobody, "sensor_noise_variance": noise}
        context = Context(state={key: array[rows] for key, array in stack.items()}, **arrays)
        context._normals = _Draws(self, rows, time_s)
        return context

    def keep(self, rows: Integers, context: Context) -> None:
        if context._normals.own_count:
            self.drawn[rows] += context._normals.own_count
        arrays = {key: np.asarray(value) for key, value in context.state.items()}
        for key, array in arrays.items():
            if array.shape[:1] != rows.shape:
                problem = f"context.state[{key!r}] has the shape {array.shape}; expected ({len(rows)}, …), for the rows"
                raise InputError(problem, "batched")
        form = tuple((key, array.shape[1:], array.dtype) for key, array in arrays.items())
        if form not in self._stacks:
            self._stacks[form] = {key: np.zeros((len(self.drawn), *shape), kind) for key, shape, kind in form}
        for key, array in arrays.items():
            self._stacks[form][key][rows] = array
        self._state_form[rows] = list(self._stacks).index(form)

    def note_place(self, error: Exception, plugin: Any, rows: Any, time_s: float) -> None:
        """Calls are put off and reordered, so only the caller of a user's code knows where and when it failed."""
        if self.sites.ids and not plugin.built_in():
            note_place(error, plugin, self.sites.ids[self.sites.node[np.ravel(rows)[0]]], time_s, np.size(rows))

    def clear_state(self, rows: Integers) -> None:
        for row in self._of_row.keys() & rows.tolist():
            self._of_row[row].state = {}
        if len(self._stacks) > 1:
            self._state_form[rows] = 0


class ContextsOfFit(RowContexts):
    """Outside a simulation, there is one row, at node 0, and an update is a step."""

    def __init__(self) -> None:
        zero = np.zeros(1, np.int64)
        sites = Sites(zero, zero, zero, zero, ids=())
        super().__init__(0, "fit", 1.0, np.empty(0), lambda: sites)

    def _generator(self, row: int) -> np.random.Generator:
        return np.random.default_rng(0)

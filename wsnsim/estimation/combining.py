"""Applies a tier's combiner to the reports of many rows at once."""

from collections.abc import Iterator, Sized
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.compiling.kernels import entries, kernel, scratch
from wsnsim.core.errors import bad_value
from wsnsim.estimation.operations import Inbox, Peers, Rows
from wsnsim.estimation.report_groups import ReportGroup, report_groups
from wsnsim.estimation.vectors import add_scaled
from wsnsim.estimators.batching import ALL, Arrays, LeakCheck, is_batched, put_rows
from wsnsim.estimators.combiners import Combiner, InformationWeights, Reports
from wsnsim.estimators.context import Context, asks_for_context
from wsnsim.estimators.graph_weights import FIXED_WEIGHTS, AgentWeights
from wsnsim.estimators.row_contexts import RowContexts
from wsnsim.scenario.keys.tier import Tier

_RESULT = object()  # a key that no context's state has


class Combining:
    """One tier's combiner, and the way to call it: for fixed weights once, else batched or row by row."""

    def __init__(self, tier: Tier, place: int, rows: Rows, contexts: RowContexts) -> None:
        self.combiner = combiner = tier.combiner
        self.contexts = contexts
        self.diffusion = tier.mode == "diffusion"
        self._rows = rows
        self._consensus = self.diffusion and tier.order == "consensus"
        self._fixed = type(combiner) in FIXED_WEIGHTS
        self.needs_information = tier.mode == "combine" or (self.diffusion and not self._fixed)

        self._method = _method_of(combiner)
        self._takes_context = asks_for_context(getattr(combiner, self._method))
        self._batched = self._fixed or is_batched(combiner)
        self._leak_check = LeakCheck(combiner, self._method, f"tiers.{place}.combiner")
        # What lasts for as long as the peers do:
        self._peers: Peers | None = None
        self._masks: list[bytes] = []  # of the latest inbox, which the next is often like
        self._groups: list[ReportGroup] = []
        self._weights = self._shares = np.empty((0, 0))  # if they are fixed

    def apply(self, inbox: Inbox, estimates: list[Complexes]) -> Reals | None:
        """Write the combinations over the ``estimates``. Returns each entry's share, as ``Estimation.combine`` does."""
        peers = inbox.peers
        if peers is not self._peers:
            self._set_peers(inbox)
        if self._method == "combine":
            self._write_combinations(inbox, estimates)
            return None
        shares = self._shares_of(inbox)
        if self._consensus:
            shares = shares.copy()
            shares[:, peers.bounds[:-1]] -= 1
        for values, out in zip(inbox.messages.values, estimates, strict=True):
            terms = values, inbox.message, shares, peers.bounds
            _mix(*terms, peers.center, inbox.active, self._consensus, out, entries(out.shape[2]))
        return shares

    def _set_peers(self, inbox: Inbox) -> None:
        self._peers, self._masks = inbox.peers, []
        if self._fixed:  # so the combiner is asked once, for one copy
            everybody = inbox._replace(active=np.ones((1, len(inbox.peers.center)), bool), order=None)
            self._weights = self._ask_for_weights(everybody._replace(present=inbox.peers.all_present), 1)
            self._shares = _shares(self._weights, inbox.peers.all_present, inbox.peers.bounds)

    def _shares_of(self, inbox: Inbox) -> Reals:
        if self._fixed and inbox.present is inbox.peers.all_present:
            return self._shares
        if self._fixed:
            weights = self._weights
        elif type(self.combiner) is InformationWeights:
            weights = inbox.messages.information.take(inbox.message, axis=1)
        else:
            weights = self._ask_for_weights(inbox, self._rows.copies)
        return _shares(weights, inbox.present, inbox.peers.bounds)

    def _ask_for_weights(self, inbox: Inbox, copies: int) -> Reals:
        weights = np.zeros((copies, len(inbox.message)))
        for group, given in self._results(inbox, copies):
            weights.reshape(-1)[group.flat_entries] = given
        return weights

    def _write_combinations(self, inbox: Inbox, estimates: list[Complexes]) -> None:
        for group, combined in self._results(inbox, self._rows.copies):
            for place, out in enumerate(estimates):
                rows, new = out.reshape(-1, out.shape[2]), combined[:, place]
                if self._consensus:
                    own = inbox.messages.values[place][group.copy, inbox.message[group.entries[:, 0]]]
                    new = rows[group.rows] + (new - own)
                put_rows(rows, group.rows, new)

    def _results(self, inbox: Inbox, copies: int) -> Iterator[tuple[ReportGroup, Any]]:
        """What the combiner gives for each group of rows."""
        masks = [each.tobytes() for each in (inbox.present, inbox.active, inbox.order) if each is not None]
        if masks != self._masks:
            self._masks, self._groups = masks, report_groups(inbox, self._rows, copies, self.diffusion)
        for group in self._groups:
            if not self._batched:
                yield group, self._call_row_by_row(inbox, group)
                continue
            for some in self.contexts.alike(group.rows):
                part = group.part(some)
                yield part, self._call_batched(inbox, part)

    def _call_row_by_row(self, inbox: Inbox, group: ReportGroup) -> Any:
        results, shape = [], self._shape(inbox, group)
        facts = group.context_fields(inbox) if self._takes_context else {}
        for place, (row, *arrays) in enumerate(zip(group.rows.tolist(), *group.reports(inbox), strict=True)):
            context = self.contexts.of_row(row, inbox.time_s) if self._takes_context else None
            for name, values in facts.items():
                setattr(context, name, values[place].copy())
            results.append(self._call(Reports(*map(np.array, arrays)), context, shape, row, inbox.time_s))
        return np.array(results)

    def _call_batched(self, inbox: Inbox, whole: ReportGroup) -> Any:
        def call(some: Any) -> Arrays:
            group, context = whole.part(some), None
            if self._takes_context:
                context = self.contexts.of_rows(group.rows, np.full(len(group.rows), inbox.time_s))
                vars(context).update(group.context_fields(inbox))
            shape = len(group.rows), *self._shape(inbox, group)
            result = self._call(group.reports(inbox), context, shape, group.rows, inbox.time_s)
            if context and some is ALL:
                self.contexts.keep(group.rows, context)
            return {_RESULT: result} | (context.state if context else {})

        arrays = call(ALL) if self._fixed else self._leak_check.call(len(whole.rows), call)
        return arrays[_RESULT]

    def _shape(self, inbox: Inbox, group: ReportGroup) -> tuple[int, ...]:
        """Of the result for one row."""
        values = inbox.messages.values
        return (len(values), values[0].shape[2]) if self._method == "combine" else group.entries.shape[1:]

    def _call(self, reports: Any, context: Context | None, shape: tuple[int, ...], rows: Any, time_s: float) -> Any:
        method = getattr(self.combiner, self._method)
        try:
            result = np.array(method(reports, context=context) if context else method(reports))
        except Exception as error:
            self.contexts.note_place(error, self.combiner, rows, time_s)
            raise
        if result.shape != shape:
            raise bad_value(result.shape, f"{self.combiner.kind!r} to give the shape {shape}", "combiner")
        return result


def _method_of(combiner: Combiner) -> str:
    """The one to call. A weighted mean is left to a kernel, so only its weights are asked for."""
    combine: Any = type(combiner).combine
    if combine is AgentWeights.combine:
        return "given_to_senders"
    return "weights" if combine is Combiner.combine else "combine"


@kernel
def _shares(weights: Reals, present: Flags, bounds: Integers) -> Reals:
    """Scale the weights of what is present to sum to 1, as ``Combiner.combine`` does."""
    shares = np.empty((max(len(weights), len(present)), weights.shape[1]))
    for copy in range(len(shares)):
        weight, there = weights[min(copy, len(weights) - 1)], present[min(copy, len(present) - 1)]
        for place in range(len(bounds) - 1):
            total, count = 0.0, 0
            for entry in range(bounds[place], bounds[place + 1]):
                total += weight[entry] * there[entry]
                count += there[entry]
            for entry in range(bounds[place], bounds[place + 1]):
                shares[copy, entry] = there[entry] * (weight[entry] / total if total else 1 / max(count, 1))
    return shares


@kernel
def _mix(
    values: Complexes,
    message: Integers,
    shares: Reals,
    bounds: Integers,
    centers: Integers,
    active: Flags,
    add: bool,
    out: Complexes,
    shape: Sized,
) -> None:
    """Write each active receiver's weighted sum over its estimate in ``out``, or ``add`` it to that."""
    length, total = len(shape), scratch(shape)
    for copy in range(len(out)):
        share, wanted, held = shares[min(copy, len(shares) - 1)], active[min(copy, len(active) - 1)], values[copy]
        for place in range(len(centers)):
            if not wanted[place]:
                continue
            center = np.uint64(centers[place])  # an unsigned index needs no test for counting from the end
            for m in range(length):
                total[m] = out[copy, center, m] if add else 0
            for entry in range(np.uint64(bounds[place]), np.uint64(bounds[place + 1])):
                add_scaled(total, share[entry], held, message[entry], shape)
            for m in range(length):
                out[copy, center, m] = total[m]

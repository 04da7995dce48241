"""The estimation itself: the states of all estimators in all rows, and their learning curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.units import NS_PER_S
from wsnsim.estimation.arrivals import Arrivals
from wsnsim.estimation.combining import Combining
from wsnsim.estimation.curves import Curves
from wsnsim.estimation.operations import Estimation, Inbox, Index, Messages, Readings, Rows
from wsnsim.estimators.base import state_batch_of
from wsnsim.estimators.row_contexts import RowContexts, Sites
from wsnsim.scenario.setup import Setup


class Estimates(Estimation):
    """Carries the operations out on values: it holds every estimator's states, and each row's information."""

    def __init__(self, setup: Setup, rows: Rows, curves: Curves) -> None:
        scenario = setup.scenario
        self._setup = setup
        self._rows = rows
        self._curves = curves
        self._states = [
            state_batch_of(each)(each, rows.number.size, setup.length, setup.nodes) for each in scenario.estimators
        ]
        self._estimates = [each.estimates.reshape(rows.copies, rows.centers, -1) for each in self._states]
        self._contexts = [contexts_of(setup, rows, f"estimator/{each.name}") for each in scenario.estimators]
        self._combining = [
            Combining(tier, place, rows, contexts_of(setup, rows, f"combiner/{place}"))
            for place, tier in enumerate(scenario.tiers)
        ]
        self._information = np.zeros(rows.number.shape)
        self._tracks_information = any(each.needs_information for each in self._combining)
        self._after: list[Complexes] = []  # for each estimator: the estimate after each window of the latest update
        self._after_is_present = False  # do those end with the present estimates of all rows?
        kinds = {each.equalized for each in scenario.estimators}
        self.kinds = tuple(kinds | {True} if self._tracks_information else kinds)

    def start(self, centers: Integers, donors: Integers | None = None) -> None:
        self._after_is_present = False
        rows = self._rows.number[:, centers].ravel()
        for states in self._states:
            states.start(rows, None if donors is None else self._rows.number[:, donors].ravel())
        for combining in self._combining:
            combining.contexts.clear_state(rows)
        self._information[:, centers] = 0
        self._curves.add_centers(centers)

    def update(self, arrivals: Mapping[bool, Arrivals], span: slice = slice(None)) -> None:
        windows = {kind: each.part(span) for kind, each in arrivals.items()}
        self._after = [
            states.advance(windows[states.estimator.equalized], contexts)
            for states, contexts in zip(self._states, self._contexts, strict=True)
        ]
        self._after_is_present = arrivals[self.kinds[0]].every_row_in_turn
        if self._tracks_information:  # by the equalized packets, whoever uses them
            used: Any = windows[True]
            owner = used.owner.repeat(used.bounds[1:] - used.bounds[:-1])
            np.add.at(self._information.reshape(-1), owner, used.information)

    def send(self, centers: Index) -> Messages:
        if self._after_is_present:
            values = [each[-self._information.size :].reshape(self._estimates[0].shape) for each in self._after]
            values = [np.ascontiguousarray(each[:, centers]) for each in values]
        else:
            values = [np.array(each[:, centers], order="C") for each in self._estimates]
        return Messages(values, self._information[:, centers].copy(), np.zeros(values[0].shape[1], np.int64))

    def combine(self, inbox: Inbox) -> Reals | None:
        peers, combining = inbox.peers, self._combining[inbox.peers.tier]
        shares = combining.apply(inbox, self._estimates)
        if not combining.diffusion:  # a parent has the information of all its children
            told = np.where(inbox.present, inbox.messages.information[:, inbox.message], 0)
            inherited = np.add.reduceat(told, peers.bounds[:-1], axis=1)
            self._information[:, peers.center] = np.where(inbox.active, inherited, self._information[:, peers.center])
        self._sync_states(peers.center, inbox.active)
        return shares

    def adopt(self, centers: Integers, messages: Messages, message: Integers, arrived: Flags) -> None:
        copy, place = np.nonzero(arrived if len(arrived) > 1 else arrived.repeat(self._rows.copies, axis=0))
        for estimates, values in zip(self._estimates, messages.values, strict=True):
            estimates[copy, centers[place]] = values[copy, message[place]]
        self._sync_states(centers, arrived)

    def _sync_states(self, centers: Integers, changed: Flags) -> None:
        """Bring the states into line with the estimates that have been written."""
        self._after_is_present = False
        for states in self._states:
            if not states.adopts_in_place:
                rows = self._rows.number[:, centers]
                states.adopt(rows[np.broadcast_to(changed, rows.shape)])

    def read(self, readings: Readings, first_step: int, windows: Index | None = None) -> None:
        shape = -1, self._rows.copies, len(readings.center), self._setup.length
        estimates = self._estimates if windows is None else [each[windows] for each in self._after]
        self._curves.add(readings, first_step, [each.reshape(shape) for each in estimates])


def contexts_of(setup: Setup, rows: Rows, purpose: str) -> RowContexts:
    def sites() -> Sites:
        address = np.array([setup.deployment.address(node) for node in rows.node.tolist()])
        node, address, tier = np.tile([rows.node, address, rows.tier], rows.copies)
        return Sites(rows.run.ravel(), node, address, tier, setup.deployment.ids)

    return RowContexts(setup.scenario.seed, purpose, setup.period_ns / NS_PER_S, setup.sensor_noise_variance, sites)

"""Puts the heads' exchanges of estimates into the schedule."""

from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.engines.slotted.scribe import AFTER, BEFORE, Scribe, Terms
from wsnsim.engines.slotted.tiers.circuit import Circuit, Mail, Round
from wsnsim.engines.slotted.tiers.mixing import Inbox
from wsnsim.radio.equalizer import Distortion


class Minutes:
    """Each row has two more registers: its latest combination, and its latest report as its parent holds it."""

    def __init__(self, scribe: Scribe, circuit: Circuit, combines_first: bool) -> None:
        self._scribe = scribe
        self._stage = BEFORE if combines_first else AFTER
        self._rows, self._combinations, self._reports = np.arange(3 * circuit.rows).reshape(3, -1)
        self._wear: dict[Mail, tuple[Complexes, Reals]] = {}  # gain and noise of (copies, messages), when last sent

    def distorted(self, mail: Mail, shape: tuple[int, int], arrived: tuple[Integers, Integers], by: Distortion) -> None:
        self._wear[mail] = gain, noise = np.zeros(shape, np.complex128), np.zeros(shape)
        gain[arrived] = by.gain
        noise[arrived] = np.abs(by.noise_scale) ** 2

    def _as_received(self, mail: Mail, messages: Any, present: Flags) -> Terms:
        return Terms(present, *(each[:, messages] for each in self._wear.get(mail, ())))

    def held(self, step: int, round_: Round, present: Flags) -> None:
        """Reports have come to their parents."""
        mixer = round_.mixer
        terms = self._as_received(round_.reports, mixer.message, present)
        self._scribe.assign(step, self._stage, mixer.receiver, self._reports[mixer.sender], mixer.sender, terms)

    def combined(self, step: int, round_: Round, inbox: Inbox, active: Flags) -> None:
        self._combine(step, round_, inbox, active)
        self._scribe.assign(step, self._stage, self._rows, self._rows, self._combinations, Terms(active))

    def _combine(self, step: int, round_: Round, inbox: Inbox, active: Flags) -> None:
        """Into registers of their own, as diffusing heads all combine at once."""
        mixer = round_.mixer
        shares, present = mixer.shares(inbox), inbox.present & active[:, mixer.receiver]
        sources, terms = self._reports[mixer.sender], Terms(present, shares)
        if mixer.diffusion:
            _, gain, noise = self._as_received(round_.reports, mixer.message, present)
            sources, terms = mixer.sender, Terms(present, shares * gain, shares**2 * noise)
        self._scribe.assign(step, self._stage, mixer.receiver, self._combinations[mixer.receiver], sources, terms)

    def pulled(self, step: int, round_: Round, inbox: Inbox, active: Flags) -> None:
        """Consensus: the way from each row to its combination is taken before the update, and added after it."""
        self._combine(step, round_, inbox, active)
        rows, combinations = np.repeat(self._rows, 2), np.repeat(self._combinations, 2)
        both = np.column_stack([self._combinations, self._rows]).ravel()
        signs = np.resize([1.0, -1.0], len(both))
        self._scribe.assign(step, BEFORE, rows, combinations, both, Terms(active[:, rows], signs))
        self._scribe.assign(step, AFTER, rows, rows, both, Terms(active[:, rows]))

    def fed_back(self, step: int, mail: Mail, arrived: Flags) -> None:
        terms = self._as_received(mail, slice(None), arrived)
        self._scribe.assign(step, self._stage, mail.receiver, mail.receiver, mail.sender, terms)

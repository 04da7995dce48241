"""An estimator that owns its messages."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Flags, Integers, Reals
from wsnsim.core.config.help_text import explained
from wsnsim.core.errors import InputError
from wsnsim.estimators.base import Estimator
from wsnsim.estimators.context import Context


@explained
class Inbox(NamedTuple):
    """The messages that have reached an ``Agent`` since it last merged: at most one from each sender, perhaps none."""

    values: dict[str, Any]
    """The arrays of ``message`` as they arrived, each with a first axis over the messages. None is the agent's own."""
    weights: Reals
    """What the tier's combiner gives each message. With ``own_weight``, they sum to 1."""
    own_weight: Any
    """What it gives the agent itself: 1 if nothing came, and else 0 between a head and its parent."""
    sender: Integers
    """The place of the node that sent each message."""
    age_s: Reals
    """The time since each was sent."""
    noise_variance: Reals
    """The variance of the noise that links and quantizers have left in each of its floats, after equalizing."""


class Agent(Estimator):
    """The base of estimators that choose what they send to other heads, and merge what arrives.

    Override ``update`` as for any estimator, and any of ``sends``, ``message`` and ``merge``. At each exchange they
    are called in that order, and each may take a last parameter ``context``. This one sends its estimate's signs::

        class Signs(wsnsim.Agent, wsnsim.Clms):
            def message(self, state):
                return {"positive": state["estimate"].real > 0}

            def merge(self, state, inbox):
                votes = inbox.weights @ np.where(inbox.values["positive"], 1, -1)
                return {"estimate": state["estimate"] + 0.001 * votes}
    """

    def sends(self, state: Any, context: Context) -> Flags:
        """A flag for each of ``context.neighbors``: is the message sent to it? By default, to all."""
        return np.ones(context.neighbors.shape, bool)

    def message(self, state: Any) -> Mapping[str, Any]:
        """A dict of arrays, always of the same shapes. By default, the estimate under the key ``"estimate"``.

        Floats meet the link's noise and quantizer, and integers and flags arrive exact. Together they set the
        frame's size. This method and ``sends`` may change the state in place.
        """
        return {"estimate": self.estimate(state)}

    def merge(self, state: Any, inbox: Inbox) -> Any:
        """The new state, even if nothing came. By default, it adopts the weighted mean of the estimates."""
        if "estimate" not in inbox.values:
            raise InputError('its message has no "estimate", so it needs a merge of its own', f"estimators.{self.name}")
        own = np.asarray(inbox.own_weight)[..., None] * self.estimate(state)
        others = inbox.weights[..., None, :] @ inbox.values["estimate"]
        return self.adopt(state, own + others[..., 0, :])


def chooses_receivers(estimator: Estimator) -> bool:
    """Is it an agent with a ``sends`` of its own?"""
    return isinstance(estimator, Agent) and type(estimator).sends is not Agent.sends

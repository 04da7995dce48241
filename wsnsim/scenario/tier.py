"""A tier of cluster heads."""

from collections.abc import Sequence
from typing import Annotated, Literal

from wsnsim.core.errors import InputError
from wsnsim.core.explanations import explained
from wsnsim.core.parameters import Needs, Parameters
from wsnsim.core.rules import Count, Flag, Positive, Seconds
from wsnsim.estimators.combiners import Combiner, MetropolisWeights, UniformWeights
from wsnsim.estimators.graph_weights import AgentWeights, NoCooperation
from wsnsim.radio.delay import FixedOrDrawn
from wsnsim.radio.link import Link
from wsnsim.radio.mac import Mac
from wsnsim.topology.clustering import Clustering, EveryNode, NearestHead

Order = Literal["adapt-then-combine", "combine-then-adapt", "consensus"]


@explained
class Tier(Parameters):
    """One level of cluster heads, between the sensors and the sink.

    The first tier clusters the sensors, and each further one the heads below; the last reports to the sink.
    """

    clustering: Annotated[Clustering, Clustering.choice()] = NearestHead()
    """Who the heads are, and who belongs to which. Default: each node joins the nearest marked head."""
    mode: Literal["relay", "combine", "diffusion"] = "combine"
    """Heads pass the data up, send their estimates up, or exchange them with neighbouring heads."""
    every: Annotated[Count, Needs("sends_estimates", "cooperates")] = 1
    """Estimates are sent once in this many steps. A relay sends none."""
    wait_s: Annotated[Seconds | None, Needs("sends_estimates", "cooperates")] = None
    """From sending to combining. Default: 0 over links that take no time, else half a period, shared among tiers."""
    combiner: Annotated[Combiner, Combiner.choice(), Needs("sends_estimates", "several_heads")] = UniformWeights()
    """How the estimates of this tier's heads are combined. Default: their plain mean."""
    order: Annotated[Order, Needs("diffuses", "cooperates", "several_heads")] = "adapt-then-combine"
    """In diffusion: combine after the update, before it, or beside it."""
    broadcast: Annotated[Flag, Needs("diffuses", "cooperates", "several_heads")] = False
    """In diffusion, one frame reaches all neighbours, each through its own fading. Otherwise each gets its own."""
    feedback: Flag = False
    """Send the combined estimate back down, for the heads to go on from."""
    handover: Annotated[Flag, Needs("heads_change")] = True
    """A new head goes on from its former head's state. Otherwise it starts from zero."""
    neighbor_range_m: Annotated[Positive | None, Needs("cooperates", "several_heads")] = None
    """In diffusion, heads farther apart are not neighbours, however good their link."""
    link: Link | None = None
    """The links between these heads and what is above or beside them, in full. Default: the sensors'."""
    own_radio: Annotated[Flag | None, Needs("pairs_or_routes")] = None
    """If true, ``link`` joins any two heads and sensors cannot pass its packets on. Default: true if no
    ``network.edges`` are listed and ``link`` differs from the sensors' in more than its noise.
    """
    mac: Annotated[Mac, Mac.choice()] | None = None
    """Medium access on those links. Default: the sensors'."""
    delay_s: FixedOrDrawn | None = None
    """Delay on those links. Default: the sensors'."""

    def check(self) -> None:
        if self.feedback and self.mode != "combine":
            raise InputError(f'needs mode = "combine", not "{self.mode}"; set it to false', "feedback")
        if self.neighbor_range_m and self.mode != "diffusion":
            raise InputError('has no effect unless mode = "diffusion"', "neighbor_range_m")
        if isinstance(self.combiner, MetropolisWeights) and self.mode != "diffusion":
            raise InputError('Metropolis weights need neighbours, so mode = "diffusion"', "combiner")
        if isinstance(self.combiner, AgentWeights | NoCooperation) and self.mode != "diffusion":
            raise InputError(f'{self.combiner.kind!r} is for neighbours, so needs mode = "diffusion"', "combiner")
        if isinstance(self.combiner, AgentWeights) and not isinstance(self.clustering, EveryNode):
            raise InputError(f'{self.combiner.kind!r} weighs sensors, so needs clustering = "every-node"', "combiner")


def all_are_agents(tiers: Sequence[Tier]) -> bool:
    """Then nothing is ever sent to a sink."""
    return bool(tiers) and tiers[0].mode == "diffusion" and isinstance(tiers[0].clustering, EveryNode)

"""A tier of cluster heads."""

from typing import Annotated, Literal

from wsnsim.core.errors import InputError
from wsnsim.core.parameters import Needs, Parameters
from wsnsim.core.rules import Count, Flag, Positive, Seconds
from wsnsim.estimators.combiners import Combiner, MetropolisWeights, UniformWeights
from wsnsim.radio.delay import FixedOrDrawn
from wsnsim.radio.link import Link
from wsnsim.radio.mac import Mac
from wsnsim.topology.clustering import Clustering, NearestHead


class Tier(Parameters):
    """The first tier clusters the sensors, each further one the heads below; the last reports to the sink."""

    clustering: Annotated[Clustering, Clustering.choice()] = NearestHead()
    """Who the heads are, and who belongs to which."""
    mode: Literal["relay", "combine", "diffusion"] = "combine"
    """Heads pass the data up, send their estimates up, or exchange them with neighbouring heads."""
    every: Annotated[Count, Needs("sends_estimates")] = 1
    """Estimates are sent once in this many steps. A relay sends none."""
    wait_s: Annotated[Seconds | None, Needs("sends_estimates")] = None
    """From sending to combining. Default: 0 over links that take no time, else half a period, shared among tiers."""
    combiner: Annotated[Combiner, Combiner.choice(), Needs("sends_estimates", "several_heads")] = UniformWeights()
    """How the estimates of this tier's heads are combined."""
    feedback: Flag = False
    """Send the combined estimate back down, for the heads to go on from."""
    handover: Annotated[Flag, Needs("heads_change")] = True
    """A new head goes on from its former head's state. Otherwise it starts from zero."""
    neighbor_range_m: Annotated[Positive | None, Needs("several_heads")] = None
    """In diffusion, heads farther apart are not neighbours, however good their link."""
    link: Link | None = None
    """The links between these heads and what is above or beside them, in full. Default: the sensors'."""
    own_radio: Annotated[Flag | None, Needs("pairs_or_routes")] = None
    """If true, ``link`` joins any two heads and sensors cannot pass its packets on. Default: see Hierarchies."""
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

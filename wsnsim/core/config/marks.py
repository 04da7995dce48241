"""What a key declares beside its type: the methods that it permits, when it is unused, and the keys it excludes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self


class Use(NamedTuple):
    """What a mark's condition is given. The types belong to the scenario layer, which the models cannot import."""

    table: Any  # the table that has the key
    scenario: Any
    setup: Any
    level_index: int = 0  # for ``Unused`` only: the level that the table serves; 0 is the sensors'
    level: Any = None  # the ``Level`` of that index
    links: Any = None  # that level's ``LinkMap``


@dataclass(frozen=True)
class Permits:
    """The methods that stay right once a key is set away from its default. The defaults serve a key with no mark."""

    slotted: bool = False  # the slotted engine, on any network
    star: bool = False  # its fast path, for the plain star
    closed_form: bool = False  # of the MSD
    delivery: bool = False  # the closed form of the chance that a packet gets through
    semi_analytic: bool = False
    random: bool = True  # the network's schedule may differ from run to run
    per_run: Literal["links", "times"] | None = None  # what is drawn only once in a run, and so never averages out
    note: str = ""  # why theory declines; it may name {key} and {table}
    when: Callable[[Use], object] | None = None  # if given, the mark holds just when this does, whatever the default

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)


ANY_METHOD = Permits(slotted=True, star=True, closed_form=True, delivery=True, semi_analytic=True, random=False)
RANDOM = ANY_METHOD.but(random=True)
NO_THEORY = ANY_METHOD.but(closed_form=False, semi_analytic=False)
MULTI_HOP = Permits(slotted=True, semi_analytic=True, random=False)
ASYNCHRONOUS = Permits(semi_analytic=True, random=False)
RANDOM_TIMING = Permits(semi_analytic=True)
LOOKS_AT_DATA = Permits(note="Theory needs a network that does not look at the data; {key} may.")
_FIXED_LINKS = "The closed form covers fixed links; {key} draws new ones for each run."
REDRAWS_LINKS = Permits(slotted=True, star=True, semi_analytic=True, per_run="links", note=_FIXED_LINKS)
REDRAWS_TIMES = Permits(semi_analytic=True, per_run="times")


@dataclass(frozen=True)
class Unused:
    """A case in which a key surely has no effect. A condition must allow that a user's class may read any key."""

    reason: str  # for the warning, and to follow "No effect if" in the reference
    when: Callable[[Use], object]


NO_TIERS = Unused("there are no tiers", lambda use: not use.scenario.tiers)


class Excludes:
    """Other keys of the table that say the same in another way. An override of either side removes the other."""

    def __init__(self, *keys: str, dependents: tuple[str, ...] = ()) -> None:
        self.keys = keys
        self.dependents = dependents  # keys that only serve the marked one, and are removed with it

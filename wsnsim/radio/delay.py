"""Random delays. Each packet draws its own on each hop, so packets can overtake each other."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.config.marks import ANY_METHOD, RANDOM_TIMING
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.config.rules import REAL, SECONDS, Interval, PerNode, Rule, Seconds, Text, number
from wsnsim.core.errors import InputError, bad_value, suggest


class Delay(Plugin, permits=RANDOM_TIMING):
    """The base of distributions of delay. Each packet draws its own on each hop.

    Override ``draw``, and give the object as ``timing.delay_s``::

        class Bursty(wsnsim.Delay):
            def draw(self, random, count):
                return random.choice([0.01, 2.0], count, p=[0.95, 0.05])
    """

    @abstractmethod
    def draw(self, random: np.random.Generator, count: int) -> Reals:
        """``count`` delays in seconds, none negative, from the NumPy generator ``random``."""


class UniformDelay(Delay, permits=RANDOM_TIMING):
    """Uniform between two bounds."""

    kind = "uniform"

    low_s: Annotated[Seconds, ANY_METHOD] = 0.0
    """The shortest delay."""
    high_s: Annotated[Seconds, ANY_METHOD]
    """The longest delay."""

    def check(self) -> None:
        if self.high_s < self.low_s:
            raise bad_value(self.high_s, f"at least low_s = {self.low_s:g}", "high_s")

    def draw(self, random: np.random.Generator, count: int) -> Reals:
        return random.uniform(self.low_s, self.high_s, count)


class ExponentialDelay(Delay, permits=RANDOM_TIMING):
    """An exponential distribution: short delays are the most likely."""

    kind = "exponential"

    mean_s: Annotated[Seconds, ANY_METHOD]
    """The mean delay."""

    def draw(self, random: np.random.Generator, count: int) -> Reals:
        return random.exponential(self.mean_s, count)


class LogNormalDelay(Delay, permits=RANDOM_TIMING):
    """Log-normal: a heavy tail."""

    kind = "log-normal"

    median_s: Annotated[Interval, ANY_METHOD]
    """The median delay."""
    sigma: Annotated[float, number(0, 10), ANY_METHOD]
    """Standard deviation of the delay's natural logarithm."""

    def draw(self, random: np.random.Generator, count: int) -> Reals:
        return self.median_s * random.lognormal(0, self.sigma, count)


def _numbers_by_name(value: Any) -> dict[str, float]:
    return {str(key): REAL.check(item, str(key)) for key, item in dict(value).items()}


class ScipyDelay(Delay, permits=RANDOM_TIMING):
    """A distribution of ``scipy.stats``, in seconds. In Python, give the frozen distribution itself."""

    kind = "scipy"

    distribution: Annotated[Text, ANY_METHOD]
    """Its name, such as "gamma"."""
    arguments: Annotated[Mapping[str, float], Rule("a table of numbers", _numbers_by_name), ANY_METHOD] | None = None
    """Its arguments by name, such as { a = 2, scale = 0.01 }."""

    @staticmethod
    def is_frozen(value: Any) -> bool:
        return hasattr(value, "dist") and hasattr(value, "kwds")

    @classmethod
    def of(cls, frozen: Any) -> "ScipyDelay":
        from scipy import stats

        if not isinstance(vars(stats).get(frozen.dist.name), type(frozen.dist)):
            raise InputError(
                "only the named distributions of scipy.stats can be saved; subclass wsnsim.Delay for others"
            )
        names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        return cls(distribution=frozen.dist.name, arguments=dict(zip(names, frozen.args, strict=False)) | frozen.kwds)

    def _law(self) -> Any:
        from scipy import stats  # slow to import, and rarely needed

        kinds = (stats.rv_continuous, stats.rv_discrete)
        if not isinstance(law := getattr(stats, self.distribution, None), kinds):
            hint = suggest(self.distribution, (name for name, item in vars(stats).items() if isinstance(item, kinds)))
            raise InputError(f"scipy.stats has no distribution {self.distribution!r}. {hint}", "distribution")
        return law

    def check(self) -> None:
        law = self._law()
        try:
            with np.errstate(all="ignore"):
                low, _ = law.support(**self.arguments or {})
        except TypeError:
            raise bad_value(self.arguments, f"{law.shapes or 'no shape'}, and loc or scale", "arguments") from None
        if not low >= 0:
            raise bad_value(self.arguments, f"values for which {law.name} is valid and never negative", "arguments")

    def draw(self, random: np.random.Generator, count: int) -> Reals:
        return np.asarray(self._law().rvs(size=count, random_state=random, **self.arguments or {}), np.float64)


def longest_s(delay_s: PerNode | Delay) -> float:
    """A bound on any node's delay. It is infinite for a delay that is drawn."""
    return np.inf if isinstance(delay_s, Delay) else float(np.max(delay_s))


def _delay(value: Any) -> Any:
    if ScipyDelay.is_frozen(value):
        return ScipyDelay.of(value)
    return Delay.resolve(value) if isinstance(value, Delay | Mapping) else SECONDS.for_each_node().parse(value)


_ALLOWED = (
    f"{SECONDS.for_each_node().allowed}, a table with a kind, or in Python a frozen scipy.stats.gamma(2) or the like"
)
FixedOrDrawn = Annotated[PerNode | Delay, Rule(_ALLOWED, _delay, per_node=True)]

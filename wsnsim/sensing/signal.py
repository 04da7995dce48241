"""The signal model: d = u w° + v, with a row vector of regressors u and a parameter w°."""

import copy
import itertools
import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.config.marks import ANY_METHOD, NO_THEORY, Excludes, Unused
from wsnsim.core.config.parameters import Parameters
from wsnsim.core.config.rules import (
    COMPLEX,
    FractionPerNode,
    NonNegative,
    NonNegativePerNode,
    PerNode,
    PositivePerNode,
    Rule,
    Seconds,
    number,
    of_nodes,
)
from wsnsim.core.errors import InputError, bad_value
from wsnsim.sensing.recording import Recording
from wsnsim.sensing.source import Source

_NOISES = ("noise_variance", "impulses", "regressor_noise_variance")
_LENGTH = limits.PARAMETER_LENGTH
Vector = Annotated[Sequence[complex], COMPLEX.listed(f"a list of 1 to {_LENGTH} numbers", 1, _LENGTH)]
_MATRIX = COMPLEX.listed("a row of numbers").listed("a square matrix, as a list of rows")


def _covariance(value: Any) -> Any:
    rows = _MATRIX.parse(value)
    if any(len(row) != len(rows) for row in rows):
        raise bad_value(value, _MATRIX.allowed)
    matrix = np.array(rows)
    if np.abs(matrix - matrix.conj().T).max() > 1e-9 * np.abs(matrix).max():
        raise bad_value(value, "a Hermitian matrix: entry (n, m) is the conjugate of entry (m, n)")
    eigenvalues = np.linalg.eigvalsh(matrix)
    if eigenvalues[0] <= 1e-13 * eigenvalues[-1]:
        raise bad_value(value, f"a positive definite matrix, but its least eigenvalue is {eigenvalues[0]:.3g}")
    return rows


def _covariances(value: Any) -> Any:
    one = Rule(_MATRIX.allowed, _covariance)
    try:
        nested = np.ndim(value[0][0]) > 0
    except (LookupError, TypeError):
        nested = False
    return (one.listed("a list of matrices") if nested else one).parse(value)


_CORRELATIONS = Rule("a number > -1 and < 1", number(-1 + 1e-9, 1 - 1e-9).parse).for_each_node()
_COVARIANCES = Rule("a positive definite matrix, or a list with one for each node", _covariances)
_IN_FULL = Excludes("regressor_correlation", "regressor_variance")
_SUPPLIED = NO_THEORY.but(note="Theory needs the Gaussian signal model; {key} replaces it.")
_ONE_ENTRY = Unused("the parameter has one entry", lambda use: use.setup.length == 1)


class Jump(Parameters):
    """A sudden change of the parameter."""

    whole_table_unused: ClassVar = Unused(
        "the jump comes after the last step",
        lambda use: use.setup.time_grid.ns(use.table.time_s) > use.setup.step_times_ns[-1],
    )

    time_s: Annotated[Seconds, ANY_METHOD]
    """When. A sample taken at this very time sees the new value."""
    parameter: Annotated[Vector, ANY_METHOD]
    """The new value. Any drift so far stays added to it."""


class Impulses(Parameters):
    """Rare, large errors: now and then, a Gaussian number is added to the measurement noise v."""

    whole_table_unused: ClassVar = Unused(
        "their mean power is 0", lambda use: not np.any(np.multiply(use.table.probability, use.table.variance))
    )

    probability: Annotated[FractionPerNode, ANY_METHOD]
    """That a sample is struck, whatever happens to the others."""
    variance: Annotated[NonNegativePerNode, ANY_METHOD]
    """Of an impulse. Their mean power is probability × variance."""


class Signal(Parameters):
    """What the sensors measure: d = u w° + v.

    The row u holds the regressors, which the sensor knows. The parameter w° is the vector to estimate, and v is noise.
    Complex variances are totals over both parts.
    """

    values: Annotated[Literal["complex", "real"], ANY_METHOD] = "complex"
    """Whether regressors, noises and drift are circular complex numbers, or real ones. Link noise follows."""
    parameter: Annotated[Vector | None, ANY_METHOD] = None
    """The vector w° to estimate. Estimators start from zero."""
    regressor_correlation: Annotated[PerNode, _CORRELATIONS, ANY_METHOD, _ONE_ENTRY] | None = None
    """η in the covariance R[n, m] = η^|m − n|. Default: 0."""
    regressor_variance: Annotated[PositivePerNode | None, ANY_METHOD] = None
    """Scales that covariance. Default: 1."""
    regressor_covariance: Annotated[Any, _COVARIANCES, ANY_METHOD, _IN_FULL] | None = None
    """The regressors' covariance R = E[u* u], in full."""
    noise_variance: Annotated[NonNegativePerNode, ANY_METHOD] = 0.0
    """Variance of the measurement noise v."""
    impulses: Annotated[Impulses | None, ANY_METHOD] = None
    """Impulsive noise, added to v."""
    regressor_noise_variance: Annotated[NonNegativePerNode, ANY_METHOD] = 0.0
    """Variance of noise that the sensor adds to each entry of u, but not to d. Compensated estimators know it."""
    drift_variance_per_s: Annotated[NonNegative, ANY_METHOD] = 0.0
    """Each entry of the parameter takes a random walk that gains this variance every second."""
    jumps: Annotated[tuple[Jump, ...], ANY_METHOD] = ()
    """Sudden changes, in order of time."""
    source: Annotated[Source, Source.choice(), _SUPPLIED, Excludes("parameter")] | None = None
    """Your own parameter and regressors, from a subclass of ``wsnsim.Source``. The three kinds of noise are added."""
    recording: Annotated[Recording | None, _SUPPLIED, Excludes("parameter", "source")] = None
    """Recorded measurements in place of all of the above but ``values``."""

    def check(self) -> None:
        if self.parameter is None:
            self._check_replaced()
            return
        if self.real:
            self._check_real()
        length = len(self.parameter)
        for index, jump in enumerate(self.jumps):
            if len(jump.parameter) != length:
                raise bad_value(jump.parameter, f"{length} entries, like the parameter", f"jumps.{index}.parameter")
        if any(a.time_s >= b.time_s for a, b in itertools.pairwise(self.jumps)):
            raise bad_value([jump.time_s for jump in self.jumps], "times that increase", "jumps")
        for matrix in self._given_covariances():
            if len(matrix) != length:
                problem = f"got a {len(matrix)}×{len(matrix)} matrix; expected {length}×{length}, like the parameter"
                raise InputError(problem, "regressor_covariance")

    def _check_replaced(self) -> None:
        if self.recording is None and self.source is None:
            problem = f"is missing; expected {self.allowed('parameter')}, or a recording, or a source"
            raise InputError(problem, "parameter")
        kept = ("recording", "values") if self.recording else ("source", "values", *_NOISES)
        for key in type(self).model_fields:
            if key not in kept and getattr(self, key):
                raise InputError(f"describes the synthetic signal; remove it to use a {kept[0]}", key)

    def _check_real(self) -> None:
        given: dict[str, Any] = {"parameter": self.parameter}
        given |= {f"jumps.{index}.parameter": jump.parameter for index, jump in enumerate(self.jumps)}
        for key, value in given.items():
            if np.iscomplex(value).any():
                raise bad_value(value, 'real numbers, as values = "real"', key)
        if any(np.iscomplex(matrix).any() for matrix in self._given_covariances()):
            raise bad_value(self.regressor_covariance, 'real numbers, as values = "real"', "regressor_covariance")

    def _given_covariances(self) -> Sequence[Any]:
        given = self.regressor_covariance
        return () if given is None else given if isinstance(given[0][0], tuple) else (given,)

    def check_nodes(self, nodes: int) -> None:
        """Internal: raise ``InputError`` if the covariances do not fit this many sensors."""
        given = self._given_covariances()
        if given is self.regressor_covariance and len(given) != nodes:
            problem = f"got {len(given)} matrices; expected one matrix, or a list of {nodes}, one for each node"
            raise InputError(problem, "regressor_covariance")

    @property
    def moves(self) -> bool:
        """Internal: may the parameter differ from one time, or one run, to another?"""
        return bool(self.drift_variance_per_s or self.jumps or self.source)

    @property
    def real(self) -> bool:
        """Internal: whether ``values`` is "real", or the supplied data was found to be."""
        return self.values == "real" or vars(self).get("_found_real", False)

    def found_real(self, real: bool) -> Self:
        """Internal: a copy with the same keys, whose noises are real or else follow ``values``."""
        twin = copy.copy(self)
        vars(twin)["_found_real"] = real
        return twin

    def as_values(self, draws: Complexes) -> Complexes:
        """Internal: CN(0, 1) draws as they are, or for real data turned into N(0, 1) draws in place."""
        if self.real:
            draws.real *= math.sqrt(2)
            draws.imag = 0
        return draws

    def noise_power(self, nodes: int) -> Reals:
        """Internal: each node's mean power of v, impulses included."""
        power: Reals = of_nodes(self.noise_variance, nodes)
        if self.impulses:
            power += of_nodes(self.impulses.probability, nodes) * of_nodes(self.impulses.variance, nodes)
        return power

    def covariances(self, nodes: int) -> tuple[Complexes, Integers]:
        """Internal: the distinct matrices R, and which of them each node has."""
        if given := self._given_covariances():
            return np.array(given, np.complex128), np.arange(nodes) % len(given)
        pairs = [
            of_nodes(self.regressor_correlation or 0.0, nodes),
            of_nodes(self.regressor_variance or 1.0, nodes),
        ]
        (correlation, variance), which = np.unique(pairs, axis=1, return_inverse=True)
        entries = np.arange(len(self.parameter or ()))
        distance = np.abs(entries[:, None] - entries)
        matrices = variance[:, None, None] * correlation[:, None, None] ** distance
        return matrices.astype(np.complex128), which.ravel()

"""The noise, as a function of a ``shape`` whose prior is standard normal. Its level is apart.

The formulas take NumPy arrays or PyTensor variables, so the grid and the PyMC model share them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import helmert

from zerofreq.sinusoid.periodic.covariance import Covariance
from zerofreq.sinusoid.samples import Samples
from zerofreq.support.arrays import Array

# The prior standard deviations of: the log of a group's level, the logit of the share of its
# variance that the error bars do not explain, and the logit of the correlated share.
LEVEL_STD, EXTRA_STD, CORRELATED_STD = 1.5, 2.0, 3.0


@dataclass(frozen=True, eq=False)
class Noise:
    """``Σ_ij = (1 - ρ) v_i δ_ij + ρ exp(-|t_i - t_j| / τ)``, where ρ is 0 for the colour "white".

    With groups, ``v_i = a_g ((1 - w_g) bar_i² + w_g median(bar²)_g)``, and else ``bar_i²``. The
    colour "blue" has a correlation whose sign alternates from one step to the next.
    """

    samples: Samples
    colour: str = "white"

    @property
    def size(self) -> int:
        """The length of a shape: levels, shares of extra noise, and ρ with τ."""
        return self._count - 1 + self._extras + 2 * self.is_correlated

    @property
    def is_correlated(self) -> bool:
        """Whether the covariance has more than a diagonal."""
        return self.colour != "white"

    @cached_property
    def unit(self) -> float:
        """The error bar that has a variance of 1 here."""
        return float(
            np.sqrt(self.samples.weights.max() * len(self.samples.t)) * self.samples.sigma.min()
        )

    def bands(self, shape: Any) -> tuple[Any, ...]:
        """Return the arguments of ``Covariance``."""
        white = self.white(shape)
        if not self.is_correlated:
            return (white,)
        share, rest, time = self.correlation(shape)
        gaps, signs = self._steps
        white, decay = rest * white, signs * np.exp(-gaps / time)
        carried = decay * white[self.before]
        return share * (1 - decay**2) + white + decay * carried, -carried, decay

    def covariance(self, shape: Array) -> Covariance:
        """Return the covariance at a level of 1."""
        return Covariance(*self.bands(shape))

    def white(self, shape: Any) -> Any:
        """Return ``v``."""
        count, group, variances = self._count, self.samples.group, self._variances
        if count == 1:
            return variances
        if self._extras:
            share = 1 / (1 + np.exp(-EXTRA_STD * shape[count - 1 : 2 * count - 1]))
            variances = variances + share[group] * (self._usual[group] - variances)
        return np.exp(2 * LEVEL_STD * shape[: count - 1] @ helmert(count))[group] * variances

    def correlation(self, shape: Any) -> tuple[Any, Any, Any]:
        """Return ρ, 1 - ρ and τ. A priori, τ lies between the usual gap and the span."""
        odds = np.exp(CORRELATED_STD * shape[-2])
        low, high = self._log_times
        time = np.exp((low + high) / 2 + max(1, (high - low) / 4) * shape[-1])
        return odds / (1 + odds), 1 / (1 + odds), time

    @cached_property
    def before(self) -> Any:
        """The index of the point before each. The first has a decay of zero."""
        return np.maximum(np.arange(len(self.samples.t)) - 1, 0)

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        signs, lattice = np.ones(len(self.samples.t)), self.samples.lattice
        if self.colour == "blue" and lattice:
            signs[1:] = (-1.0) ** np.diff(lattice.index)
        signs[0] = 0
        return np.append(0, np.diff(self.samples.t)), signs

    @cached_property
    def _log_times(self) -> tuple[float, float]:
        gaps = self._steps[0]
        return math.log(np.median(gaps[gaps > 0])), math.log(self.samples.span)

    @cached_property
    def _variances(self) -> Array:
        return (self.samples.sigma / self.unit) ** 2

    @cached_property
    def _usual(self) -> Array:
        group = self.samples.group
        return np.array([np.median(self._variances[group == g]) for g in range(self._count)])

    @property
    def _count(self) -> int:
        return max(1, len(self.samples.labels))

    @cached_property
    def _extras(self) -> int:
        """Where the error bars of a group are all equal, its level holds its extra noise."""
        varies = self._count > 1 and (self._variances != self._usual[self.samples.group]).any()
        return self._count * bool(varies)

"""A user's priors by name: checked, described, and cut to the range that a quantity can have.

PyMC is slow to import, and whoever passes no prior does not need it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from zerofreq.errors import InputError
from zerofreq.support.arrays import Array

PROBES = 4000
# A prior with less than this share in the possible range is taken for a mistake.
MIN_SHARE = 0.01


def uncompiled() -> Any:
    """Return the mode for graphs whose time goes to NumPy, so that compiling gains nothing."""
    from pytensor.compile.mode import Mode

    return Mode(linker="py", optimizer="merge")


def value_of(expression: Any) -> Array:
    """Return the value of an expression of constants."""
    with np.errstate(all="ignore"):
        return expression.eval(mode=uncompiled())


def between(low: float, high: float) -> Any:
    """Return the transform that unbounds a range, or None if it has no bounds."""
    from pymc.distributions.transforms import Interval

    ends = [None if math.isinf(end) else end for end in (low, high)]
    return None if ends == [None, None] else Interval(*ends)


@dataclass(frozen=True, eq=False)
class Prior:
    """The distribution of one number, cut off at ``low`` and ``high``."""

    name: str
    dist: Any
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def checked(cls, name: str, dist: Any) -> "Prior":
        """Check a user's distribution, and find its support."""
        import pymc as pm
        import pytensor.tensor as pt
        from pymc.distributions.shape_utils import change_dist_size
        from pymc.logprob.abstract import MeasurableOp
        from pymc.pytensorf import rvs_in_graph

        op = getattr(getattr(dist, "owner", None), "op", None)
        is_scalar = isinstance(op, MeasurableOp) and dist.ndim == 0 and dist.dtype == "float64"
        if not is_scalar or rvs_in_graph(pm.logp(dist, 1.0, warn_rvs=False)):
            raise InputError(
                f"The prior of {name} must be a continuous scalar PyMC distribution with fixed "
                f"parameters, such as pm.Normal.dist(0, 1), got {dist!r}."
            )
        with pm.Model(model=None) as model:
            dist = model.register_rv(change_dist_size(dist, ()), name)
        ends = np.array([-np.inf, np.inf])
        if transform := model.rvs_to_transforms[dist]:
            found = value_of(transform.backward(pt.as_tensor(ends), *dist.owner.inputs))
            ends = np.where(np.isnan(found), ends, found)
        return cls(name, dist, *ends.tolist())

    def within(self, low: float, high: float, advice: str = "Check its units.") -> "Prior":
        """Return the part in a range."""
        cut = replace(self, low=max(self.low, float(low)), high=min(self.high, float(high)))
        if cut.low >= cut.high or (cut.is_proper and len(cut.probes) < MIN_SHARE * PROBES):
            raise InputError(
                f"The prior of {self.name} lies nearly all outside the range from {low:g} to "
                f"{high:g}. {advice}"
            )
        return cut

    @property
    def is_proper(self) -> bool:
        """Whether it can be drawn from."""
        import pymc as pm

        return not isinstance(self.dist.owner.op, pm.Flat | pm.HalfFlat)

    @cached_property
    def probes(self) -> Array:
        """Some sorted draws, always the same, which show where the prior lies."""
        return np.sort(self._some(PROBES, 0)) if self.is_proper else np.empty(0)

    def logp(self, value: Any) -> Any:
        """Return the expression of the log density. The cut only changes it by a constant."""
        import pymc as pm

        return pm.logp(self.dist, value, warn_rvs=False)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return independent draws."""
        if not self.is_proper:
            raise InputError(f"The flat prior of {self.name} cannot be drawn from: give another.")
        kept = np.empty(0)
        while len(kept) < count:
            kept = np.append(kept, self._some(max(count, PROBES), rng))
        return kept[:count]

    def inside(self, value: float) -> float:
        """Return a value to start from: this one if it is possible, and else a typical one."""
        if self.low < value < self.high or not self.is_proper:
            return value
        return float(np.median(self.probes))

    def _some(self, count: int, seed: Any) -> Array:
        import pymc as pm
        from pymc.distributions.shape_utils import change_dist_size

        drawn = pm.draw(change_dist_size(self.dist, count), random_seed=seed, mode=uncompiled())
        return drawn[(self.low < drawn) & (drawn < self.high)]


def checked_priors(
    priors: Any, known: Sequence[str], rivals: Sequence[str] = ()
) -> dict[str, Prior]:
    """Check a user's ``priors``. The two ``rivals`` set the same thing, so exclude each other."""
    if priors is None:
        return {}
    if not isinstance(priors, Mapping):
        raise InputError(f"priors must be None or a dict by name, got {priors!r}.")
    if unknown := [name for name in priors if name not in known]:
        raise InputError(
            f"There is no quantity {unknown[0]!r} to put a prior on. Known are {', '.join(known)}."
        )
    if rivals and all(name in priors for name in rivals):
        raise InputError(
            f"A prior on {rivals[0]} implies one on {rivals[1]}. Give one of them, not both."
        )
    return {name: Prior.checked(name, priors[name]) for name in known if name in priors}


def describe(priors: Mapping[str, Prior]) -> str:
    """Return the priors in words, for the settings."""
    from pymc.printing import str_for_dist

    texts = {name: str_for_dist(prior.dist).split("~ ")[-1] for name, prior in priors.items()}
    return ", ".join(f"{name} ~ {text}" for name, text in texts.items())

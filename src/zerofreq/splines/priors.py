"""The prior of the coefficients: one on their common level, and one on each step between them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from zerofreq.errors import InputError
from zerofreq.inference.laplace import Gaussian
from zerofreq.results.named_priors import Prior, between, value_of
from zerofreq.splines.model import LEVEL_STD, STEP_STD
from zerofreq.support.arrays import Array

PROBE = 1e-6


@dataclass(frozen=True, eq=False)
class SplinePrior(Transform):
    """``level`` is the prior of ``weights @ coefficients``, and ``units`` are those of a height.

    As a transform, it gives the unbounded level and then the steps of the log of the heights.
    However tight or bounded the priors are, they make no curved ridge or wall there.
    """

    level: Prior
    step: Prior
    weights: Array
    units: Array
    is_flat: bool

    name = "steps"

    @classmethod
    def of(
        cls, priors: Mapping[str, Prior], units: Array, at_zero: Array, is_flat: bool = False
    ) -> "SplinePrior":
        """Fill in the defaults for what the user left open."""
        level = Prior("level", pm.LogNormal.dist(0.0, LEVEL_STD), 0.0)
        weights = np.eye(len(units))[0] / units
        for name, own in {"acint": at_zero, "variance": np.ones(len(units))}.items():
            if name in priors:
                level, weights = priors[name].within(0, math.inf), own
        step = priors.get("smoothness") or Prior("smoothness", pm.Normal.dist(0.0, STEP_STD))
        if math.isfinite(step.low) or math.isfinite(step.high):
            raise InputError(
                "smoothness is the change in the log of the height from one spline to the next, "
                "so its prior must allow any number, as pm.Normal.dist(0, 0.3) does."
            )
        return cls(level, step, weights, units, is_flat)

    def terms(self, coefficients: Any) -> dict[str, Any]:
        """Return the log density of each of the two priors. The default level counts as a log."""
        self._require_proper("log prior")
        level = coefficients @ self.weights
        jacobian = pt.log(level) if self.level.name == "level" else 0.0
        return {
            self.level.name: self.level.logp(level) + jacobian,
            "smoothness": self.step.logp(self._steps(coefficients)).sum(),
        }

    def logp(self, coefficients: Any) -> Any:
        """Return the log density of the coefficients."""
        logp = -pt.log(coefficients).sum()
        if self.is_flat:
            return logp
        level = coefficients @ self.weights
        steps = self.step.logp(self._steps(coefficients)).sum()
        return logp + self.level.logp(level) + pt.log(level) + steps

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return independent coefficients."""
        self._require_proper("prior predictive")
        steps = self.step.draw(count * (len(self.units) - 1), rng).reshape(count, -1)
        levels = self.level.draw(count, rng)[:, None]
        return value_of(self._coefficients(levels, pt.as_tensor(steps)))

    def forward(self, value: Any, *_: Any) -> Any:
        level = self._unbound.forward((value * self.weights).sum(axis=-1, keepdims=True))
        return pt.concatenate([level, self._steps(value)], axis=-1)

    def backward(self, value: Any, *_: Any) -> Any:
        return self._coefficients(self._unbound.backward(value[..., :1]), value[..., 1:])

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        free = value[..., 0]
        level = self._unbound.log_jac_det(free) - pt.log(self._unbound.backward(free))
        return level + pt.log(self.backward(value)).sum(axis=-1)

    def coefficients(self, points: Array) -> Array:
        """Return the coefficients at points of the transformed space."""
        return value_of(self.backward(pt.as_tensor(points)))

    def from_logs(self, logs: Gaussian) -> Gaussian:
        """Take a distribution of the log of the heights to this space, to first order.

        Its level moves to where the prior allows it.
        """
        level = float(self.weights @ (self.units * np.exp(logs.mean)))
        units = self.units * self.level.inside(level) / level
        return _mapped(logs, lambda x: value_of(self.forward(pt.as_tensor(units * np.exp(x)))))

    def to_logs(self, points: Gaussian) -> Gaussian:
        """Take a distribution back to the log of the heights."""
        return _mapped(points, lambda x: np.log(self.coefficients(x) / self.units))

    @property
    def _unbound(self) -> Any:
        return between(self.level.low, self.level.high)

    def _steps(self, coefficients: Any) -> Any:
        logs = pt.log(coefficients / self.units)
        return logs[..., 1:] - logs[..., :-1]

    def _coefficients(self, level: Any, steps: Any) -> Any:
        size = len(self.units)
        logs = steps @ np.triu(np.ones((size - 1, size)), 1)
        shape = self.units * pt.exp(logs)
        return level * (shape / (shape * self.weights).sum(axis=-1, keepdims=True))

    def _require_proper(self, what: str) -> None:
        if self.is_flat:
            raise InputError(
                f"Flat priors have no {what}. Fit again with the default priors, or your own."
            )


def _mapped(normal: Gaussian, function: Any) -> Gaussian:
    size = len(normal.mean)
    values = function(normal.mean + PROBE * np.eye(size + 1, size, -1))
    slopes = (values[1:] - values[0]) / PROBE
    return Gaussian(values[0], slopes.T @ normal.covar @ slopes)

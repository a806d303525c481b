"""Draws of the spline coefficients, and of what follows from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from zerofreq.inference.groups import draws_group, fit_group, series_group
from zerofreq.inference.laplace import Gaussian
from zerofreq.inference.posterior import Mixture
from zerofreq.splines.series import Series
from zerofreq.support.arrays import Array

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from zerofreq.splines.named_model import NamedModel


@dataclass(frozen=True, eq=False)
class SplinePosterior:
    """``units`` takes heights to coefficients, and ``at_zero`` those to the integral.

    With the user's priors, the points of ``mixture`` are those of the ``named`` model. Otherwise
    they are the logs of the heights.
    """

    series: Series
    mixture: Mixture
    units: Array
    at_zero: Array
    prefactor: float
    is_flat: bool
    named: "NamedModel | None"

    # Thousands of exact likelihoods would cost a hundred times the fit.
    pareto_k = None

    @cached_property
    def logs(self) -> Gaussian:
        """The Laplace approximation of the logs of the heights."""
        laplace = self.mixture.components[0].laplace
        return self.named.prior.to_logs(laplace) if self.named else laplace

    @cached_property
    def draws(self) -> dict[str, Array]:
        """The draws of each quantity, by chain and draw."""
        (points,), mode = self.mixture.evaluate().values(), self.logs.mean
        if self.named:
            coefficients = self.named.prior.coefficients(points)
        elif self.is_flat:
            # Without a prior, the log of a vanishing coefficient has no finite width. The
            # coefficient itself has: it is normal to first order, and cannot be negative.
            coefficients = self.units * np.exp(mode) * np.maximum(1 + points - mode, 0)
        else:
            coefficients = self.units * np.exp(points)
        acint, variance = coefficients @ self.at_zero, coefficients.sum(axis=-1)
        return {
            "acint": acint,
            "corrtime_int": acint / (self.prefactor * variance),
            "variance": variance,
            "coefficients": coefficients,
        }

    def groups(self, estimate: Any) -> dict[str, "xr.Dataset"]:
        """Return the groups of the estimate's DataTree."""
        import xarray as xr

        series, splines = self.series, np.arange(len(self.units))
        deviations = ("sequence", "time"), series.values * series.scale
        groups = {
            "posterior": draws_group(self.draws, spline=splines),
            "observed_data": xr.Dataset({"y": deviations}, {"time": series.times}),
        }
        if estimate.likelihood == "whittle":  # what that likelihood observes, and predicts
            data = series.with_units(self.mixture.components[0].data, self.prefactor)
            seen = series_group("freq", data["freqs"], spectrum=data["amplitudes"])
            groups["observed_data"] = groups["observed_data"].merge(seen)
        if series.is_even:
            amplitudes = series.pilot.amplitudes * series.scale**2 * self.prefactor / 2
            groups["periodogram"] = series_group("freq", series.pilot.freqs, spectrum=amplitudes)
        if estimate.method == "nuts":
            return groups | {"sample_stats": draws_group(self.mixture.sample.stats)}
        laplace, names = self.logs, [f"log_c[{i}]" for i in splines]
        return groups | {"fit": fit_group(names, laplace.mean + np.log(self.units), laplace.covar)}

    def extra_groups(self, estimate: Any, names: tuple[str, ...]) -> dict[str, "xr.Dataset"]:
        """Make some of ``EXTRA_GROUPS``."""
        from zerofreq.splines.named_model import SplineExtras

        model, seed = self.pymc_model(estimate), self.mixture.sampling.seed
        return SplineExtras(model, self.draws, seed, self._named()).groups(names)

    def pymc_model(self, estimate: Any) -> "pm.Model":
        """Return a new copy of the model, which starts at the mode."""
        named, laplace = self._named(), self.mixture.components[0].laplace
        return named.build(laplace if self.named else named.prior.from_logs(laplace))

    def _named(self) -> "NamedModel":
        from zerofreq.splines.named_model import NamedModel
        from zerofreq.splines.priors import SplinePrior

        if self.named:
            return self.named
        prior = SplinePrior.of({}, self.units, self.at_zero, self.is_flat)
        data = self.mixture.components[0].data
        return NamedModel(self.series, data, prior, self.at_zero, self.prefactor)

"""Draws of the spline coefficients, and of what follows from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from zerofreq.inference.groups import draws_group, fit_group, series_group
from zerofreq.inference.posterior import Mixture
from zerofreq.splines.series import Series
from zerofreq.support.arrays import Array

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class SplinePosterior:
    """``units`` takes heights to coefficients, and ``at_zero`` those to the integral."""

    series: Series
    mixture: Mixture
    units: Array
    at_zero: Array
    prefactor: float
    is_flat: bool

    # Thousands of exact likelihoods would cost a hundred times the fit.
    pareto_k = None

    @cached_property
    def draws(self) -> dict[str, Array]:
        """The draws of each quantity, by chain and draw."""
        logs, mode = self.mixture.evaluate()["log_heights"], self.mixture.components[0].laplace.mean
        if self.is_flat:
            # Without a prior, the log of a vanishing coefficient has no finite width. The
            # coefficient itself has: it is normal to first order, and cannot be negative.
            coefficients = self.units * np.exp(mode) * np.maximum(1 + logs - mode, 0)
        else:
            coefficients = self.units * np.exp(logs)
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
        if series.is_even:
            amplitudes = series.pilot.amplitudes * series.scale**2 * self.prefactor / 2
            groups["periodogram"] = series_group("freq", series.pilot.freqs, spectrum=amplitudes)
        if estimate.method == "nuts":
            return groups | {"sample_stats": draws_group(self.mixture.sample.stats)}
        laplace, names = self.mixture.components[0].laplace, [f"log_c[{i}]" for i in splines]
        return groups | {"fit": fit_group(names, laplace.mean + np.log(self.units), laplace.covar)}

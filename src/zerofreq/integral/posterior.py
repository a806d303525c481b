"""The posterior of the integral: a weighted mixture of the posteriors at each cutoff."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from zerofreq.inference.groups import band, draws_group, fit_group, series_group
from zerofreq.inference.posterior import Mixture
from zerofreq.integral.scan import Fitter
from zerofreq.support.arrays import Array

if TYPE_CHECKING:
    import xarray as xr

CURVE_POINTS = 121


@dataclass(frozen=True, eq=False)
class IntegralPosterior:
    """``fitters`` holds the fitter behind each component, and ``extras`` any requested groups."""

    mixture: Mixture
    fitters: list[Fitter]
    extras: dict[str, "xr.Dataset"] = field(default_factory=dict)

    @cached_property
    def draws(self) -> dict[str, Array]:
        """The draws of each quantity, by chain and draw."""
        values = self._evaluate(np.zeros(1))
        del values["model_spectrum"]
        acint = values.pop("acint")
        if len(set(self.fitters)) > 1:
            values = {}  # a name need not mean the same in two models
        variance = self.fitters[0].windows.spectrum.variance
        return {"acint": acint, "corrtime_int": acint / variance, **values}

    @property
    def pareto_k(self) -> float | None:
        """See ``Estimate.pareto_k``."""
        return self.mixture.pareto_k

    def groups(self, estimate: Any) -> dict[str, "xr.Dataset"]:
        """Return the groups of the estimate's DataTree. The data are those of its mean cutoff."""
        data = self.fitters[0].windows.at(estimate.fcut).data
        freqs, scan = data["freqs"], estimate.scan
        grid = np.linspace(0, freqs[-1], CURVE_POINTS)
        sample, curves = self.mixture.sample, self._evaluate(grid)["model_spectrum"]
        cutoffs = np.array([component.data["fcut"] for component in self.mixture.components])
        # Past its own cutoff a fit is an extrapolation, so there the wider fits draw the band.
        own = cutoffs[sample.origin][..., None]
        curves[(grid > own) & (own < min(estimate.fcut, own.max()))] = np.nan
        columns = {name: np.array([getattr(fit, name) for fit in scan]) for name in vars(scan[0])}
        groups = {
            "posterior": draws_group(self.draws),
            "observed_data": series_group("freq", freqs, spectrum=data["amplitudes"]),
            "constant_data": series_group(
                "freq", freqs, shapes=data["shapes"], weights=data["weights"]
            ),
            "scan": series_group("cutoff", np.arange(len(scan)), **columns),
            "band": band(curves, "freq", grid).to_dataset(name="model_spectrum"),
        }
        if estimate.method == "nuts":
            groups["sample_stats"] = draws_group(sample.stats | {"fcut": cutoffs[sample.origin]})
        elif estimate.par_names:
            groups["fit"] = fit_group(estimate.par_names, estimate.pars, estimate.pars_covar)
        else:
            variance = np.array([[estimate.acint_std**2]])
            groups["fit"] = fit_group(["acint"], np.array([estimate.acint]), variance)
        return groups | {name: group.copy(deep=True) for name, group in self.extras.items()}

    def _evaluate(self, freqs: Array) -> dict[str, Array]:
        return self.mixture.evaluate(freqs=freqs, amplitudes=freqs, shapes=freqs, weights=freqs)

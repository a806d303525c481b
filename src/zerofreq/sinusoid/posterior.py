"""Joint draws of all parameters of the sinusoid: exact, or from the PyMC model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from zerofreq.inference.groups import draws_group, fit_group, series_group
from zerofreq.inference.nuts import CHAINS
from zerofreq.inference.posterior import Mixture, Sampling
from zerofreq.results.named_priors import Prior
from zerofreq.sinusoid.grid import Grid
from zerofreq.sinusoid.periodic.fits import Fit
from zerofreq.sinusoid.regression import Marginal, Regression
from zerofreq.sinusoid.samples import Samples, quantities
from zerofreq.support.arrays import Array

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from zerofreq.sinusoid.named_model import NamedModel

SCAN_POINTS = 2000


@dataclass(frozen=True, eq=False)
class SinusoidPosterior:
    """``scan`` outlines the exact log posterior. The exact method has no ``mixture``."""

    samples: Samples
    scan: tuple[Array, Array]
    draws: dict[str, Array]
    mixture: Mixture | None
    priors: dict[str, Prior]

    @property
    def pareto_k(self) -> float | None:
        """See ``Estimate.pareto_k``."""
        return self.mixture.pareto_k if self.mixture else None

    def groups(self, estimate: Any) -> dict[str, "xr.Dataset"]:
        """Return the groups of the estimate's DataTree."""
        samples, points = self.samples, np.arange(len(self.samples.t))
        groups = {
            "posterior": draws_group(self.draws),
            "observed_data": series_group("point", points, y=samples.y),
            "constant_data": series_group("point", points, t=samples.t, sigma=samples.sigma),
            "scan": series_group("frequency", self.scan[0], log_posterior=self.scan[1]),
        }
        if self.mixture and estimate.method == "nuts":
            groups["sample_stats"] = draws_group(self.mixture.sample.stats)
        elif self.mixture:
            mean, std = np.array([[estimate.frequency], [estimate.frequency_std]])
            groups["fit"] = fit_group(["frequency"], mean, np.diag(std**2))
        return groups

    def extra_groups(self, estimate: Any, names: tuple[str, ...]) -> dict[str, "xr.Dataset"]:
        """Make some of ``EXTRA_GROUPS``."""
        from zerofreq.sinusoid.named_model import SinusoidExtras

        model, seed = self.pymc_model(estimate), estimate.settings["seed"]
        return SinusoidExtras(model, self.draws, seed, self._named(estimate)).groups(names)

    def pymc_model(self, estimate: Any) -> "pm.Model":
        """Return a new copy of the model, which starts on the highest peak."""
        return self._named(estimate).around(self.draws, estimate.mode)

    def _named(self, estimate: Any) -> "NamedModel":
        from zerofreq.sinusoid.named_model import NamedModel

        return NamedModel(self.samples, estimate.epoch, (estimate.fmin, estimate.fmax), self.priors)


@dataclass(frozen=True, eq=False)
class Solution:
    """What a model gives. ``fit`` is its highest peak, and ``fitted`` the least squares there."""

    grid: Grid
    fit: Fit
    fitted: dict[str, Any]
    log_evidence: float
    false_alarm: float
    posterior: SinusoidPosterior
    odds: tuple[Any, ...] = ()


def exact_draws(marginal: Marginal, grid: Grid, sampling: Sampling, on_nodes: bool) -> tuple:
    """Draw the frequency, then the noise given that, then the coefficients given both."""
    rng, shape = np.random.default_rng(sampling.seed), (CHAINS, sampling.draws)
    count = CHAINS * sampling.draws
    freqs = grid.quantiles((rng.permutation(count) + rng.random(count)) / count)  # stratified
    places = np.interp(freqs, grid.freqs, np.arange(len(grid.freqs)))
    # Between a regular frequency and a singular one, only the first will do.
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    singular = np.isinf(grid.logp[below] + grid.logp[above])
    nearest = np.where(grid.logp[above] > grid.logp[below], above, below)
    nearest = np.where(singular, nearest, np.rint(places).astype(int))
    snapped = singular | on_nodes
    freqs = np.where(snapped, grid.freqs[nearest], freqs)
    fit = Regression(marginal.sums.at(freqs), marginal.samples)
    if marginal.prior:
        rss = marginal.at(freqs)[1]
    else:  # the grid knows the RSS to more digits than the sums do
        logp = np.where(snapped, grid.logp[nearest], np.interp(freqs, grid.freqs, grid.logp))
        rss = np.exp(-(2 * logp + np.log(fit.determinant)) / marginal.dof)
    noise = np.sqrt(rss / rng.chisquare(marginal.dof, len(freqs)))
    offset, wave = fit.coefficients(noise * rng.standard_normal((3, len(freqs))))
    return tuple(values.reshape(shape) for values in (freqs, offset, wave, noise))


def model_draws(samples: Samples, peak: float, mixture: Mixture) -> tuple:
    """Turn the draws of the PyMC model into the same four."""
    draws = mixture.evaluate()
    shift = draws["drift"] / samples.span
    turn = np.exp(2j * np.pi * shift * samples.centre)
    wave = (draws["cosine"] + 1j * draws["sine"]) * turn
    return peak + shift, draws["offset"], wave, np.exp(draws["log_noise"])


def named_draws(mixture: Mixture) -> dict[str, Array]:
    """Return the draws of a model that has the user's names and units already."""
    draws = mixture.evaluate()
    wave = draws["cosine"] + 1j * draws["sine"]
    return quantities(draws["frequency"], draws["offset"], wave, draws["sigma"])


def outline(grid: Grid) -> tuple[Array, Array]:
    """Return the highest log posterior in each of some bins, relative to the top."""
    edges = np.linspace(grid.freqs[0], grid.freqs[-1], SCAN_POINTS, endpoint=False)
    starts = np.unique(grid.freqs.searchsorted(edges))
    return grid.freqs[starts], np.maximum.reduceat(grid.logp, starts) - grid.logp.max()

"""Fit one model at one cutoff, and at a whole grid of them."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from zerofreq.errors import FitError
from zerofreq.inference.compiler.compiled import CompiledModel, Data
from zerofreq.inference.laplace import Gaussian, fit_laplace
from zerofreq.integral.cutoffs import VALIDATION_FACTOR, CutoffGrid, Window, Windows
from zerofreq.integral.goodness import cost_zscore, cross_validate
from zerofreq.integral.likelihood import Priors, compiled_model, pymc_model
from zerofreq.integral.models import SpectrumModel
from zerofreq.support.arrays import Array
from zerofreq.support.progress import track

if TYPE_CHECKING:
    import pymc as pm

MIN_POINTS_PER_PARAMETER = 5
# With enough fits, a scan stops when the criterion is this far above its best.
ENOUGH_FITS = 10
CRITERION_RISE = 100.0


@dataclass(frozen=True, eq=False)
class Fit:
    """The Laplace approximation at one cutoff.

    ``posterior`` lives in PyMC's unconstrained space. ``pars`` and ``acint`` follow from it to
    first order.
    """

    fcut: float
    neff: float
    data: Data
    posterior: Gaussian
    pars: Gaussian
    acint: float
    acint_std: float
    criterion: float
    criterion_zscore: float
    cost_zscore: float


@dataclass(frozen=True)
class Failure:
    """A cutoff without a usable fit, and why."""

    fcut: float
    reason: str


class Fitter:
    """Fits one model, with its priors, to one spectrum, and judges cutoffs as STACIE does."""

    def __init__(self, windows: Windows, model: SpectrumModel, priors: Priors) -> None:
        self.windows, self.model, self.priors = windows, model, priors
        self.names = model.par_names

    @cached_property
    def compiled(self) -> CompiledModel:
        """The compiled PyMC model."""
        return compiled_model(self.model, self.priors)

    def pymc_model(self, fcut: float) -> "pm.Model":
        """Return the PyMC model at one cutoff."""
        return pymc_model(self.model, self.priors, self.windows.at(fcut).data)[0]

    def cutoffs(self, grid: CutoffGrid) -> list[float]:
        """Return the cutoffs that a scan may try."""
        npar, windows = len(self.names), self.windows
        return grid.cutoffs(windows, npar, MIN_POINTS_PER_PARAMETER * npar, windows.highest)

    def fit(self, fcut: float) -> Fit:
        """Fit at a cutoff that the user chose, which needs no criterion to be of use."""
        self.windows.fixed(fcut, len(self.names), self.model.name)
        try:
            return self._fit(fcut, None, needs_criterion=False)
        except FitError as error:
            raise FitError(f"{self.model.name} failed at fcut={fcut:g}: {error}.") from None

    def scan(self, cutoffs: list[float]) -> tuple[list[Fit], list[Failure]]:
        """Fit at each cutoff, starting from the fit before, until the criterion has risen."""
        fits: list[Fit] = []
        failures: list[Failure] = []
        best, start = math.inf, None
        for name in ("curvature", "linear"):
            self.compiled.kernels(name)  # so that the progress bar does not time the compiler
        for fcut in track(cutoffs, f"scanning cutoffs for {self.model.name}"):
            try:
                fit = self._fit(fcut, start)
            except FitError as error:
                failures.append(Failure(fcut, str(error)))
                start = None
                continue
            mode = fit.posterior.mean
            start = mode if start is None else 2 * mode - fits[-1].posterior.mean
            fits.append(fit)
            best = min(best, fit.criterion)
            if len(fits) > ENOUGH_FITS and fit.criterion > best + CRITERION_RISE:
                break
        if not fits:
            tally = Counter(failure.reason for failure in failures).most_common()
            reasons = "; ".join(f"{reason} ({count} times)" for reason, count in tally)
            raise FitError(f"{self.model.name} failed at every cutoff: {reasons}.")
        return fits, failures

    def _fit(self, fcut: float, start: Array | None, needs_criterion: bool = True) -> Fit:
        window = self.windows.at(fcut)
        density = self.compiled.density(window.data)
        try:
            posterior = fit_laplace(density.curvature, density.start if start is None else start)
        except FitError:
            if start is None:
                raise
            posterior = fit_laplace(density.curvature, density.start)

        wide = self.windows.at(VALIDATION_FACTOR * fcut)
        linear = self.compiled.linearize(posterior.mean, wide.data | {"fcut": fcut})
        acint, acint_slopes = linear["acint"]
        if not 0 < acint < math.inf:
            raise FitError("the fit is not positive and finite at zero frequency")
        slopes = np.array([linear[name][1] for name in self.names])
        values = np.array([linear[name][0] for name in self.names])
        pars = Gaussian(values, slopes @ posterior.covar @ slopes.T)
        self.model._check(values)

        try:
            criterion, zscore = self._criterion(wide, linear, pars.covar)
            if not math.isfinite(criterion):
                raise FitError("the criterion is not finite")
        except FitError:
            if needs_criterion:
                raise
            criterion = zscore = math.nan
        return Fit(
            fcut=fcut,
            neff=window.neff,
            data=window.data,
            posterior=posterior,
            pars=pars,
            acint=float(acint),
            acint_std=math.sqrt(acint_slopes @ posterior.covar @ acint_slopes),
            criterion=float(criterion),
            criterion_zscore=zscore,
            cost_zscore=cost_zscore(
                window, linear["model_spectrum"][0][: len(window.data["freqs"])]
            ),
        )

    def _criterion(self, wide: Window, linear: dict[str, Any], covar: Array) -> tuple[float, float]:
        """Return minus the log weight of a fit, and a Z-score. ``linear`` is from ``linearize``."""
        criterion, zscore = cross_validate(wide, self.windows.exponent, *linear["model_spectrum"])
        values, slopes = (np.array(x) for x in zip(*map(linear.get, self.names), strict=True))
        # Criteria compare between cutoffs only in the model's own parameters.
        return criterion + np.linalg.slogdet(slopes)[1] + self.model._penalty(values, covar), zscore

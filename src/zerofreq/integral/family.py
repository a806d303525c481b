"""The default estimator's models, and how it weighs them and their cutoffs.

Its constants were tuned by simulation; docs/method.md gives the reasons.
"""

import math
from typing import Any

import numpy as np

from zerofreq.errors import FitError
from zerofreq.integral.cutoffs import Window, Windows
from zerofreq.integral.models import InversePolyModel
from zerofreq.integral.scan import Fit, Fitter
from zerofreq.support.arrays import Array

# (parameters, power) of each model. With a power of 100, it is all but exppoly(0, 2).
MEMBERS = (2, 100.0), (3, 1.0), (4, 1.0), (4, 2.0)
# A cutoff's weight is neff ** SIZE_POWER * exp(-MISFIT_COST * χ²).
SIZE_POWER = 1.75
MISFIT_COST = 1 / 3
# A model's weight is its relative standard deviation to the power -PRECISION_POWER.
PRECISION_POWER = 6
# A fit loses weight if it lies more σ than this from the fit at any lower cutoff.
MAX_DEPARTURE = 3.0
# The peak that the test of misfit looks for, as a fraction of the cutoff.
PEAK_WIDTH = 1 / 3


class FamilyFitter(Fitter):
    """Scans one model of the family. It judges a cutoff by what the fit leaves unexplained."""

    model: InversePolyModel
    validation_factor = 1.0
    criterion_rise = 25.0
    min_points_per_parameter = 3
    # The weights change slowly with the cutoff, so every other one will do.
    spacing_factor = 2.0

    def log_weights(self, fits: list[Fit]) -> Array:
        # A wide fit can pass its test and yet step over a narrow peak that lower cutoffs see.
        logs = np.log([fit.acint for fit in fits])
        errors = np.array([fit.acint_std / fit.acint for fit in fits])
        departure = np.tril(((logs[:, None] - logs) / errors) ** 2).max(axis=1)
        return super().log_weights(fits) - np.maximum(departure - MAX_DEPARTURE**2, 0)

    def _window(self, fcut: float) -> Window:
        window = super()._window(fcut)
        # Bursts add a variance of excess / (neff nseq) to the log of the integral. The fit's own
        # is at least 2 / (neff nseq), so this discount of the likelihood makes up for them.
        if bands := self.windows.spectrum.burstiness:
            excess = np.interp(window.neff, *np.transpose(bands))
            window.data["weights"] = window.data["weights"] / (1 + excess / 2)
        return window

    def _criterion(
        self, window: Window, linear: dict[str, Any], covar: Array
    ) -> tuple[float, float]:
        fitted, jacobian = linear["model_spectrum"]
        chi2 = misfit_chi2(window, fitted, jacobian[: len(self.names)], self.model.PRIOR_STD)
        return MISFIT_COST * chi2 - SIZE_POWER * math.log(window.neff), (chi2 - 2) / 2


def family_fitters(windows: Windows) -> list[Fitter]:
    """Return a fitter for each model that the sequences are long enough for, or for the first."""
    longest = windows.highest
    members = [
        (size, power)
        for size, power in MEMBERS
        if windows.cutoff_for(size * FamilyFitter.min_points_per_parameter) <= longest
    ]
    models = [InversePolyModel(*member, windows.resolution) for member in members or MEMBERS[:1]]
    return [FamilyFitter(windows, model, None) for model in models]


def misfit_chi2(window: Window, fitted: Array, jacobian: Array, prior_std: float) -> float:
    """Return the score test for the polynomial's next term and for a narrow peak at zero.

    It is χ² with 2 degrees of freedom. As the points have weights, the variance of the score is
    the sandwich one.
    """
    data, size = window.data, len(jacobian)
    square = (data["freqs"] / window.fcut) ** 2
    # Each term's effect on the log spectrum, per unit of its size at the cutoff.
    slope = jacobian[1] / fitted * (window.fcut / data["resolution"]) ** -2
    rows = np.empty((size + 2, len(square)))
    rows[0], rows[1] = 1.0, slope
    for row in range(2, size + 1):
        rows[row] = rows[row - 1] * square
    rows[-1] = 1 / (1 + square / PEAK_WIDTH**2)
    weighted = rows * (data["weights"] * data["shapes"])
    prior = np.diag([0.0, *[prior_std**-2] * (size - 1), 0.0, 0.0])
    information = weighted @ rows.T + prior
    scatter = (weighted * data["weights"]) @ rows.T + prior
    score = weighted[size:] @ (data["amplitudes"] / fitted - 1)
    try:
        absorbed = np.linalg.solve(information[:size, :size], information[:size, size:])
        contrast = np.vstack([-absorbed, np.eye(2)])
        chi2 = float(score @ np.linalg.solve(contrast.T @ scatter @ contrast, score))
    except np.linalg.LinAlgError:
        chi2 = math.nan
    if not chi2 >= 0:
        raise FitError("the test for more terms is singular")
    return chi2

"""The default estimator: every member of the family at every cutoff, weighed by one rule.

A fit explains the bins below its cutoff, and leaves each of the others a free level. By Akaike's
argument its weight is ``exp(-(deviance + CHARGE × bins left out) / (2 TEMPERATURE))``, which
docs/method.md derives.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from zerofreq.errors import FitError
from zerofreq.inference.compiler.compiled import CompiledModel
from zerofreq.inference.laplace import Gaussian
from zerofreq.inference.posterior import Component
from zerofreq.integral import family
from zerofreq.integral.cutoffs import MIN_WEIGHT, CutoffGrid, Windows, switch
from zerofreq.integral.family import RationalModel
from zerofreq.integral.likelihood import compiled_model, pymc_model
from zerofreq.spectra.bins import Bins
from zerofreq.support.arrays import Array

if TYPE_CHECKING:
    import pymc as pm

BINS_PER_OCTAVE = 3
CHARGE = 3.5
TEMPERATURE = 3.0
# The scan starts at this many frequencies, and takes about two cutoffs an octave.
MIN_POINTS = 6
STRIDE = 5.5
# Beyond this share, a correction of first order for leakage no longer holds, and the result is
# "too-short" anyway.
MAX_CORRECTION = 0.2


@dataclass(frozen=True, eq=False)
class FamilyFits:
    """The fits, in arrays by member and cutoff, as are the items of ``data``.

    ``means`` and ``covars`` are the Laplace approximations, with ln(integral) as the first
    coordinate. They are NaN for a fit that failed or was hopeless. ``cutoff_weights`` are by
    cutoff and bin. ``leakage`` is the share by which the integral exceeds the amplitudes' level.
    """

    members: list[RationalModel]
    model: CompiledModel
    bins: Bins
    cutoffs: Array
    cutoff_weights: Array
    data: dict[str, Array]
    means: Array
    covars: Array
    deviances: Array
    leakage: float = 0.0

    @cached_property
    def criteria(self) -> Array:
        """Minus the log weight of each fit, without the prior odds of its member."""
        left_out = (1 - self.cutoff_weights).sum(axis=1)
        criteria = (self.deviances + CHARGE * left_out) / (2 * TEMPERATURE)
        return np.where(np.isfinite(criteria + self.means[..., 0]), criteria, np.inf)

    @cached_property
    def weights(self) -> Array:
        """The weight of each fit. They sum to one."""
        odds = [[family.TAIL_ODDS if member.has_tail else 1.0] for member in self.members]
        weights = np.array(odds) * np.exp(self.criteria.min() - self.criteria)
        return weights / weights.sum()

    def component(self, member: int, cutoff: int) -> Component:
        """Return one fit, as a part of the posterior."""
        place = member, cutoff
        inside = *place, slice(np.count_nonzero(self.cutoff_weights[cutoff]))
        data = {name: v[inside if v.ndim > 2 else place] for name, v in self.data.items()}
        laplace = Gaussian(self.means[place], self.covars[place])
        return Component(self.model, data, laplace, self.weights[place], self.members[member].name)

    def pymc_model(self, member: int, fcut: float) -> "pm.Model":
        """Return the PyMC model of a member at the nearest cutoff, with only its own terms."""
        data = self.component(member, int(abs(np.log(self.cutoffs / fcut)).argmin())).data
        return pymc_model(self.members[member], None, data)[0]


def fit_family(
    windows: Windows, members: list[RationalModel], grid: CutoffGrid, fcut: float | None
) -> FamilyFits:
    """Fit each member at each cutoff of the grid, or at ``fcut``."""
    spectrum = windows.spectrum
    if fcut is None:
        cutoffs = np.array(grid.cutoffs(windows, 2, MIN_POINTS, spectrum.freqs[-1], STRIDE))
        windows.at(cutoffs[0])  # it refuses amplitudes of zero
    else:
        cutoffs = np.array([windows.fixed(fcut, 4, "the default models").fcut])
    bins = Bins.widening(spectrum, BINS_PER_OCTAVE)
    weights = switch(bins.freqs, cutoffs[:, None], windows.exponent)
    weights[weights < MIN_WEIGHT] = 0
    discounts = _discounts(spectrum.burstiness, weights @ bins.counts)

    shape = len(members), len(cutoffs)
    vectors: dict[str, Any] = {
        name: getattr(bins, name) for name in ("freqs", "spreads", "amplitudes", "shapes")
    }
    vectors["weights"] = weights / discounts[:, None]
    numbers: dict[str, Any] = {
        "level": windows.level,
        "timestep": spectrum.timestep,
        "kept": 1.0,
        "fcut": cutoffs,
    }
    numbers["saturation"] = [[member.saturation] for member in members]
    numbers |= {f"has_{t}": [[t in member.terms] for member in members] for t in family.PRIORS}
    data = {name: np.full((*shape, len(bins.freqs)), value) for name, value in vectors.items()}
    data |= {name: np.full(shape, value, float) for name, value in numbers.items()}

    model = compiled_model(family.SwitchedModel(), None)
    # With such a deviance, not even a fit that leaves no bin out has any weight.
    hopeless = CHARGE * len(bins.freqs) + 20 * TEMPERATURE
    means, covars, values = model.sweep(data, np.count_nonzero(weights, 1), "deviance", hopeless)
    deviances = values["deviance"] * discounts
    fits = FamilyFits(members, model, bins, cutoffs, weights, data, means, covars, deviances)
    if not np.isfinite(fits.criteria).any():
        raise FitError(
            "None of the default models could be fitted. Look at the spectrum: near zero "
            "frequency it must be positive and smooth. With fcut, try a lower one, or none."
        )
    return _without_leakage(fits, windows)


def _discounts(burstiness: tuple[tuple[int, float], ...], neffs: Array) -> Array:
    """Return by how much to discount the likelihood at each cutoff.

    Bursts add a variance of excess / (neff nseq) to the log of the integral. A fit's own is about
    2 / (neff nseq), or more.
    """
    return 1 + np.interp(neffs, *np.transpose(burstiness or [(0, 0)])) / 2


def _without_leakage(fits: FamilyFits, windows: Windows) -> FamilyFits:
    """Give back the power that sequences of N steps leak away from zero frequency.

    It is the share Σ (1 - I(f) / I(0)) / (N sin π f h)² over the frequencies above zero, or about
    the correlation time over the length. That matters when there are many sequences. The heaviest
    smooth fit stands in for the noisy amplitudes below its cutoff.
    """
    bins, spectrum = fits.bins, windows.spectrum
    weights = fits.weights * [[not member.has_tail] for member in fits.members]
    if not weights.any():
        return fits
    member, cutoff = divmod(int(weights.argmax()), len(fits.cutoffs))
    best = fits.component(member, cutoff)
    fitted = fits.model.evaluate(best.laplace.mean, best.data)
    inside = np.flatnonzero(fits.cutoff_weights[cutoff] >= 0.5)
    powers = bins.amplitudes.copy()
    powers[inside] = fitted["model_spectrum"][inside]
    above = bins.freqs > 0
    sines = spectrum.nstep * np.sin(np.pi * spectrum.timestep * bins.freqs[above])
    leakage = float((1 - powers[above] / fitted["acint"]) @ (bins.counts[above] / sines**2))

    # Scaling the level, the prior and the likelihood alike only shifts each posterior.
    gain = 1 + min(max(leakage, -MAX_CORRECTION), MAX_CORRECTION)
    data = fits.data | {"kept": fits.data["kept"] / gain, "level": fits.data["level"] * gain}
    means = fits.means.copy()
    means[..., 0] += math.log(gain)
    return replace(fits, data=data, means=means, leakage=leakage)

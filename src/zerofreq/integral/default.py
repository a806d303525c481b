"""The default estimator: every member of the family at every cutoff, weighed by one rule.

A fit explains the bins below its cutoff, and leaves each of the others a free level. By Akaike's
argument its weight is ``exp(-(deviance + CHARGE × bins left out) / (2 TEMPERATURE))``, which
docs/method.md derives.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import softmax

from zerofreq.errors import FitError
from zerofreq.inference.compiler.compiled import CompiledModel
from zerofreq.inference.laplace import Gaussian
from zerofreq.inference.posterior import Component
from zerofreq.integral import family
from zerofreq.integral.building import compiled_model, pymc_model
from zerofreq.integral.cutoffs import MIN_WEIGHT, CutoffGrid, Windows, switch
from zerofreq.integral.family import RationalModel
from zerofreq.spectra.bins import OCTAVE_BINS, Bins
from zerofreq.support.arrays import Array

if TYPE_CHECKING:
    import pymc as pm

CHARGE = 3.5
TEMPERATURE = 3.0
# The scan starts at this many frequencies, and takes about two cutoffs an octave.
MIN_POINTS = 6
STRIDE = 5.5


@dataclass(frozen=True, eq=False)
class FamilyFits:
    """The fits, in arrays by member and cutoff, as are the items of ``data``.

    ``means`` and ``covars`` are the Laplace approximations, with ln(integral) as the first
    coordinate. They are NaN for a fit that failed or was hopeless. ``cutoff_weights`` are by
    cutoff and bin. ``leakage`` is the share by which the integral exceeds the amplitudes' level.
    With ``slow_probability``, only the fits up to ``slow_cutoff`` hold.
    """

    members: list[RationalModel]
    model: CompiledModel
    bins: Bins
    cutoffs: Array
    cutoff_weights: Array
    data: dict[str, Array]
    modes: Array
    means: Array
    covars: Array
    deviances: Array
    leakage: float = 0.0
    slow_probability: float = 0.0
    slow_cutoff: float = math.inf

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
        log_weights = np.log(odds) - self.criteria
        weights = softmax(log_weights)
        narrow = np.where(self.cutoffs <= self.slow_cutoff, log_weights, -np.inf)
        return weights + self.slow_probability * (softmax(narrow) - weights)

    def heaviest(self, with_tail: bool) -> tuple[float, float, Array]:
        """Return the cutoff and the integral of the heaviest fit, and its spectrum up to there."""
        weights = self.weights * [[with_tail or not member.has_tail] for member in self.members]
        member, cutoff = divmod(int(weights.argmax()), len(self.cutoffs))
        best = self.component(member, cutoff)
        fitted = self.model.evaluate(best.top, best.data)
        inside = np.count_nonzero(self.cutoff_weights[cutoff] >= 0.5)
        return self.cutoffs[cutoff], float(fitted["acint"]), fitted["model_spectrum"][:inside]

    def component(self, member: int, cutoff: int) -> Component:
        """Return one fit, as a part of the posterior."""
        place = member, cutoff
        inside = *place, slice(np.count_nonzero(self.cutoff_weights[cutoff]))
        data = {name: v[inside if v.ndim > 2 else place] for name, v in self.data.items()}
        laplace = Gaussian(self.means[place], self.covars[place])
        name = self.members[member].name
        return Component(self.model, data, laplace, self.weights[place], name, self.modes[place])

    def pymc_model(self, member: int, fcut: float, mutable: bool = False) -> "pm.Model":
        """Return the PyMC model of a member at the nearest cutoff, with only its own terms."""
        data = self.component(member, int(abs(np.log(self.cutoffs / fcut)).argmin())).data
        return pymc_model(self.members[member], None, data, mutable)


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
    bins = Bins.widening(spectrum, OCTAVE_BINS)
    weights = switch(bins.freqs, cutoffs[:, None], windows.exponent)
    weights[weights < MIN_WEIGHT] = 0
    bursts = discounts(spectrum.burstiness, weights @ bins.counts)

    shape = len(members), len(cutoffs)
    vectors: dict[str, Any] = {
        name: getattr(bins, name) for name in ("freqs", "spreads", "amplitudes", "shapes")
    }
    vectors["weights"] = weights / bursts[:, None]
    numbers: dict[str, Any] = {
        "prior_level": windows.level,
        "timestep": spectrum.timestep,
        "kept": 1.0,
        "fcut": cutoffs,
    }
    numbers |= {k: [[getattr(member, k)] for member in members] for k in ("saturation", "bell")}
    numbers |= {f"has_{t}": [[t in member.terms] for member in members] for t in family.PRIORS}
    data = {name: np.full((*shape, len(bins.freqs)), value) for name, value in vectors.items()}
    data |= {name: np.full(shape, value, float) for name, value in numbers.items()}

    model = compiled_model(family.SwitchedModel(), None)
    # With such a deviance, not even a fit that leaves no bin out has any weight.
    hopeless = CHARGE * len(bins.freqs) + 20 * TEMPERATURE
    means, covars, values = model.sweep(data, np.count_nonzero(weights, 1), "deviance", hopeless)
    modes = np.stack([values[name] for name in ("b0", *family.PRIORS)], axis=-1)
    deviances = values["deviance"] * bursts
    fits = FamilyFits(members, model, bins, cutoffs, weights, data, modes, means, covars, deviances)
    if not np.isfinite(fits.criteria).any():
        raise FitError(
            "None of the default models could be fitted. Look at the spectrum: near zero "
            "frequency it must be positive and smooth. With fcut, try a lower one, or none."
        )
    return fits


def discounts(burstiness: tuple[tuple[int, float], ...], neffs: Array) -> Array:
    """Return by how much to discount the likelihood at each cutoff.

    Bursts add a variance of excess / (neff nseq) to the log of the integral. A fit's own is about
    2 / (neff nseq), or more.
    """
    return 1 + np.interp(neffs, *np.transpose(burstiness or [(0, 0)])) / 2

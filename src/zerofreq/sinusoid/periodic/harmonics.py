"""How many harmonics the data ask for, and so whether the period is that of the highest peak."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from zerofreq.results.registry import saved
from zerofreq.sinusoid.periodic.fits import Fit, Range, fit_at, fit_peak
from zerofreq.sinusoid.periodic.linear import Periodic
from zerofreq.sinusoid.periodic.search import distinct, first_peaks, frequencies

COUNTS = 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24
# A peak may be a harmonic of the signal, or have the signal as one.
MULTIPLES = 1, 1 / 2, 1 / 3, 2
SCANNED, RANKED, KEPT = (1, 3), 6, 3
# Halving a frequency takes twice the harmonics, so the evidence can fall before it rises again.
PATIENCE = 4


@saved
@dataclass(frozen=True)
class HarmonicsOdds:
    """A number of harmonics, its best frequency, and its posterior probability."""

    harmonics: int
    frequency: float
    probability: float


def choose_harmonics(model: Periodic, searched: Range) -> tuple[Fit, tuple[HarmonicsOdds, ...]]:
    """Return the best peak of the best number, and the odds of all. They are equal a priori."""
    models = {count: replace(model, harmonics=count) for count in COUNTS}
    models = {k: one for k, one in models.items() if k == 1 or one.spare >= 2 * k}
    null = fit_at(replace(model, harmonics=0))
    scanned = [models[count] for count in SCANNED if count in models]
    seeds = [
        fit
        for one in scanned
        for fit in first_peaks(one, null, frequencies(one, searched), searched)
    ]
    near = max(seeds, key=lambda fit: fit.log_mass(searched))
    starts = [fit.frequency * m for fit in distinct(seeds, searched)[:KEPT] for m in MULTIPLES]
    starts = [frequency for frequency in starts if searched.low <= frequency <= searched.high]
    rich = models[max(count for count in models if count <= RANKED)]
    ranked = distinct([fit_peak(near, rich, start, searched) for start in starts], searched)
    fits = [*ranked[:KEPT], near, seeds[0]]
    starts = [fit.frequency for fit in distinct(fits, searched)]

    tops, masses = [], []
    for one in models.values():
        peaks = distinct([fit_peak(near, one, start, searched) for start in starts], searched)
        tops.append(peaks[0])
        masses.append(logsumexp([peak.log_mass(searched) for peak in peaks]))
        if len(masses) - np.argmax(masses) > PATIENCE:
            break
    odds = (
        HarmonicsOdds(fit.model.harmonics, fit.frequency, probability)
        for fit, probability in zip(tops, softmax(masses).tolist(), strict=True)
    )
    return tops[np.argmax(masses)], tuple(odds)

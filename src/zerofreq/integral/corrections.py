"""Two things that the default's weights cannot see, judged from its heaviest fit."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, gammainc, ndtri

from zerofreq.integral.default import FamilyFits, discounts
from zerofreq.spectra.spectrum import Spectrum

# A slow component is as likely as not at these Z-scores. Narrow peaks are commoner than dips.
PEAK_ZSCORE = 3.75
DIP_ZSCORE = 4.25
# Less doubt than this is ignored, as it would widen the ± of every tenth long run.
MIN_SLOW_PROBABILITY = 0.05
# It is sought this far below the cutoff, and fitted up to this far above where it shows.
SLOW_GAP = 8
SLOW_REACH = 4
# Beyond this share a correction of first order no longer holds, and the result has a warning.
MAX_CORRECTION = 0.2


def with_slow_component(fits: FamilyFits, spectrum: Spectrum) -> FamilyFits:
    """Give weight to the narrow fits if the lowest frequencies, together, depart from a wide one.

    A fit that reaches many octaves further earns so much weight that it could step over them.
    """
    bins, (fcut, _, fitted) = fits.bins, fits.heaviest(with_tail=True)
    if not (count := min(int(bins.freqs.searchsorted(fcut / SLOW_GAP)), len(fitted))):
        return fits
    shapes = bins.shapes[:count]
    totals = (shapes * bins.amplitudes[:count] / fitted[:count]).cumsum()
    scores = ndtri(np.clip(gammainc(shapes.cumsum(), totals), 1e-15, 1 - 1e-15))
    squares = scores**2 / discounts(spectrum.burstiness, bins.counts[:count].cumsum())
    chances = expit((squares - np.where(scores > 0, PEAK_ZSCORE, DIP_ZSCORE) ** 2) / 2)
    cutoff = max(SLOW_REACH * bins.freqs[chances.argmax()], fits.cutoffs[:4].max())
    is_fitted = np.isfinite(fits.criteria[:, fits.cutoffs <= cutoff]).any()
    if (chance := float(chances.max())) < MIN_SLOW_PROBABILITY or not is_fitted:
        return fits
    return replace(fits, slow_probability=chance, slow_cutoff=cutoff)


def without_leakage(fits: FamilyFits, spectrum: Spectrum) -> FamilyFits:
    """Give back the power that sequences of N steps leak away from zero frequency.

    It is the share Σ (1 - I(f) / I(0)) / (N sin π f h)² over the frequencies above zero, or about
    the correlation time over the length. That matters when there are many sequences. The heaviest
    smooth fit stands in for the noisy amplitudes below its cutoff.
    """
    is_smooth = [not member.has_tail for member in fits.members]
    if spectrum.transform == "sine" or not fits.weights[is_smooth].any():
        return fits
    bins, (_, acint, fitted) = fits.bins, fits.heaviest(with_tail=False)
    powers, above = np.append(fitted, bins.amplitudes[len(fitted) :]), bins.freqs > 0
    sines = spectrum.nstep * np.sin(np.pi * spectrum.timestep * bins.freqs[above])
    leakage = float((1 - powers[above] / acint) @ (bins.counts[above] / sines**2))

    # Scaling the level, the prior and the likelihood alike only shifts each posterior.
    gain = 1 + min(max(leakage, -MAX_CORRECTION), MAX_CORRECTION)
    data = fits.data | {
        "kept": fits.data["kept"] / gain,
        "prior_level": fits.data["prior_level"] * gain,
    }
    shift = math.log(gain) * np.eye(fits.means.shape[-1])[0]
    return replace(
        fits, data=data, modes=fits.modes + shift, means=fits.means + shift, leakage=leakage
    )

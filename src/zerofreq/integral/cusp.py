"""A test for the sqrt(f) cusp that a t^(-3/2) tail of the ACF puts at zero frequency."""

import numpy as np
from scipy import special

from zerofreq.spectra.spectrum import Spectrum, binned

BINS_PER_OCTAVE = 2
MIN_BINS = 7
# By how much χ² must prefer a cusp to the best rounded peak.
MIN_GAIN = 1.5


def has_cusp(spectrum: Spectrum) -> bool:
    """Whether, up to some frequency, a cusp fits the log spectrum and no rounded peak does as well.

    It is a weighted regression on averages over bins, which grow with the frequency.
    """
    index = np.rint(spectrum.freqs * spectrum.nstep * spectrum.timestep)[: spectrum.nfreq // 3]
    count = int(BINS_PER_OCTAVE * np.log2(max(len(index), 2)))
    edges = np.unique(np.geomspace(1, max(len(index), 2), count).astype(int) - 1)[:-1]
    if len(edges) < MIN_BINS:
        return False
    shapes = spectrum.ndofs[: len(index)] / 2
    totals, power = binned(edges, shapes, spectrum.amplitudes[: len(index)])
    if not power.min() > 0:
        return False
    log_power = np.log(power / power.max()) + np.log(totals) - special.digamma(totals)
    precision = 1 / special.zeta(2, totals)

    roots = binned(edges, shapes, np.sqrt(index))[1]
    widths = 3 * 2.0 ** np.arange(0, np.log2(len(index)), 0.5)
    peaks = np.vstack([-roots, 1 / (1 + (roots**2 / widths[:, None]) ** 2)])
    # One regression for each last bin and each kind of peak: level, peak, and a term in f².
    design = np.stack(np.broadcast_arrays(1.0, peaks, (roots / roots[-1]) ** 4), axis=-1)
    outer = design[..., None] * design[..., None, :] * precision[:, None, None]
    normal = outer.cumsum(axis=1)[:, MIN_BINS - 1 :]
    right = (design * (precision * log_power)[:, None]).cumsum(axis=1)[:, MIN_BINS - 1 :]
    scale = np.sqrt(np.einsum("...ii->...i", normal))
    normal, right = normal / scale[..., None] / scale[..., None, :], right / scale
    pars = np.linalg.solve(normal + 1e-12 * np.eye(3), right[..., None])[..., 0]
    chi2 = (precision * log_power**2).cumsum()[MIN_BINS - 1 :] - (pars * right).sum(axis=-1)

    fits = special.chdtrc(np.arange(MIN_BINS, len(edges) + 1) - 3, chi2[0]) > 0.01
    return bool((fits & (pars[0, :, 1] > 0) & (chi2[1:].min(axis=0) - chi2[0] > MIN_GAIN)).any())

"""``estimate_frequency``: search the range, then describe the posterior by the chosen method."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from zerofreq.errors import Caution, InputError, require_count, require_finite_number
from zerofreq.inference.posterior import Mixture, Sampling
from zerofreq.results.named_priors import describe
from zerofreq.series.times import as_times
from zerofreq.sinusoid.grid import fixed_grid, refined_grid
from zerofreq.sinusoid.model import fit_peak
from zerofreq.sinusoid.posterior import (
    SinusoidPosterior,
    exact_draws,
    model_draws,
    named_draws,
    outline,
)
from zerofreq.sinusoid.priors import FrequencyPrior, sinusoid_priors
from zerofreq.sinusoid.regression import Marginal, Regression
from zerofreq.sinusoid.result import SCORES, FrequencyEstimate, Peak
from zerofreq.sinusoid.samples import Samples
from zerofreq.sinusoid.sums import OVERSAMPLING, REACH, FourierSums
from zerofreq.sinusoid.verdict import false_alarm, judge
from zerofreq.support.arrays import frozen
from zerofreq.support.summary import plain

MAX_FREQUENCIES = 20_000_000
CHEAP_FREQUENCIES = 50_000
STRONG_ALIAS = 0.7
MAX_PEAKS = 5
MIN_PEAK_PROBABILITY = 0.005


def estimate_frequency(
    y: Any,
    t: Any = None,
    sigma: Any = None,
    fmin: float | None = None,
    fmax: float | None = None,
    method: str = "grid",
    *,
    ngrid: int | None = None,
    epoch: float | None = None,
    time_unit: str = "",
    draws: int = 1000,
    seed: int = 0,
    priors: Mapping[str, Any] | None = None,
) -> FrequencyEstimate:
    """Estimate the frequency of one sinusoid in white noise of unknown size.

    By default the priors are flat in the frequency, the three coefficients and the log of the
    noise.

    Parameters
    ----------
    y, t
        The measurements and their times, in any order. Without times, they are 1, 2, 3, ...
    sigma
        Error bars, which act as weights. Their common factor is estimated.
    fmin, fmax
        The range to search, in cycles per unit of time. By default it starts at half a cycle
        over the whole span. It ends at the Nyquist frequency for even times, and else
        as far up as the spacing of the times suggests.
    method
        "grid" for the exact posterior. "laplace" and "nuts" describe its highest peak.
    ngrid
        Use this many frequencies from ``fmin`` to ``fmax``, and do not refine them.
    epoch
        The time at which the phase is given. By default it is 0 for times that start near zero,
        and else the first time.
    draws, seed
        The number of posterior draws in each of four chains, and their seed.
    priors
        PyMC ``.dist()`` objects in the units of the data, for frequency or period, amplitude,
        offset and sigma. The last three need "laplace" or "nuts".
    """
    sampling = Sampling.checked(method, draws, seed, also=["grid"])
    t, time_unit, dated = as_times(t, time_unit)
    samples = Samples.checked(y, t, sigma)
    fmin, fmax, notes = _search_range(samples, fmin, fmax)
    notes = dated + notes
    chosen = sinusoid_priors(priors, method, fmin, fmax)
    if on_grid := FrequencyPrior.among(chosen):
        fmin, fmax = on_grid.limits
    if epoch is None:
        epoch = 0.0 if abs(samples.t[0]) <= samples.span / 4 else float(samples.t[0])
    epoch = require_finite_number("epoch", epoch)
    marginal = Marginal(samples, _tabulate(samples, fmin, fmax, ngrid), on_grid)
    grid = fixed_grid(marginal) if ngrid else refined_grid(marginal, fmin, fmax)

    best = np.array([grid.least_squares])
    rss = float(marginal.at(best)[1, 0])
    fitted, start = _best_fit(marginal, epoch, grid.least_squares)

    mixture, mode = None, grid.mode
    if method == "grid":
        joint = samples.in_user_units(epoch, *exact_draws(marginal, grid, sampling, bool(ngrid)))
        # A frequency of zero is singular, so has no probability.
        periods = 1 / np.where(grid.freqs > 0, grid.freqs, np.inf)
        frequency, period = grid.moments(grid.freqs), grid.moments(periods)
    else:
        if chosen:
            from zerofreq.sinusoid.named_model import NamedModel

            named = NamedModel(samples, epoch, (fmin, fmax), chosen)
            mixture = Mixture([named.fit(_best_fit(marginal, epoch, mode)[0])], sampling)
            joint = named_draws(mixture)
        else:
            mixture = Mixture([fit_peak(samples, best[0], (fmin, fmax), start)], sampling)
            joint = samples.in_user_units(epoch, *model_draws(samples, best[0], mixture))
        frequency, period = (
            (x.mean(), x.std(ddof=1)) for x in (joint["frequency"], joint["period"])
        )

    heaviest, *rivals = (Peak(*peak) for peak in grid.peaks(MAX_PEAKS))
    settings = {"fmin": fmin, "fmax": fmax, "ngrid": ngrid, "epoch": epoch, **vars(sampling)}
    if chosen:
        settings["priors"] = describe(chosen)
    result = FrequencyEstimate(
        frequency=float(frequency[0]),
        frequency_std=float(frequency[1]),
        period=float(period[0]),
        period_std=float(period[1]),
        mode=mode,
        least_squares=grid.least_squares,
        coefficients=frozen([fitted[name] for name in ("offset", "cosine", "sine")]),
        residual_std=fitted["sigma"],
        peaks=(heaviest, *(peak for peak in rivals if peak.probability > MIN_PEAK_PROBABILITY)),
        false_alarm=false_alarm(samples, rss, fmax - fmin),
        fmin=fmin,
        fmax=fmax,
        nyquist=0.5 / samples.lattice.step if samples.lattice else None,
        epoch=epoch,
        npoint=len(samples.t),
        quantiles=frozen(grid.quantiles(ndtr(SCORES))),
        time_unit=time_unit,
        method=method,
        warnings=(),
        notes=notes,
        settings=plain(settings),
        sampler=mixture.sample.report if mixture else None,
        _posterior=SinusoidPosterior(samples, outline(grid), joint, mixture, chosen),
    )
    return replace(result, warnings=tuple(judge(result, marginal, grid)))


def _best_fit(marginal: Marginal, epoch: float, frequency: float) -> tuple[dict, dict]:
    """Return the least-squares fit at one frequency, in the user's units and without units."""
    samples, freqs = marginal.samples, np.array([frequency])
    offset, wave = Regression(marginal.sums.at(freqs), samples).coefficients(np.zeros((3, 1)))
    noise = math.sqrt(marginal.at(freqs)[1, 0] / marginal.dof)
    named = samples.in_user_units(epoch, freqs, offset, wave, noise)
    bare = {"offset": offset[0], "cosine": wave[0].real, "sine": wave[0].imag}
    return {name: x.item() for name, x in named.items()}, bare | {"log_noise": math.log(noise)}


def _search_range(
    samples: Samples, fmin: float | None, fmax: float | None
) -> tuple[float, float, tuple[Caution, ...]]:
    nyquist = 0.5 / samples.lattice.step if samples.lattice else math.inf
    fmin = 0.5 / samples.span if fmin is None else require_finite_number("fmin", fmin)
    if fmax is None:
        is_dense = nyquist * samples.span < CHEAP_FREQUENCIES + 2 * len(samples.t)
        fmax = nyquist if is_dense else min(nyquist, _highest(samples))
    fmax = require_finite_number("fmax", fmax)
    if not 0 <= fmin < fmax:
        raise InputError(f"The range from fmin={fmin:g} to fmax={fmax:g} is empty or negative.")
    # A range that lies wholly above the Nyquist frequency is the user's own knowledge.
    if fmin < nyquist * (1 - 1e-9) and nyquist * (1 + 1e-9) < fmax:
        text = (
            f"The times are even, so the search ends at the Nyquist frequency, {nyquist:g}, and "
            f"not at {fmax:g}. At even times, each higher frequency looks like one below it."
        )
        return fmin, nyquist, (Caution("nyquist", text),)
    return fmin, fmax, ()


def _highest(samples: Samples) -> float:
    """Return where a search ends by default, unless the Nyquist frequency comes first."""
    gaps, step = np.diff(np.unique(samples.t)), 1 / (OVERSAMPLING * samples.span)
    usual = max(2.5 / gaps.mean(), 0.5 / np.median(gaps))
    # Times such as some nights of many nearly repeat at a frequency far above their mean spacing.
    # A signal up there would show as a convincing alias.
    if (count := CHEAP_FREQUENCIES - int(usual / 2 / step)) > 0:
        window = FourierSums.on_grid(samples, usual / 2, step, count).table[1, REACH:-REACH]
        for index in np.flatnonzero(abs(window) > STRONG_ALIAS)[:1]:
            usual = max(usual, 2.5 * (usual / 2 + index * step))
    return float(min(usual, MAX_FREQUENCIES / 2 * step))


def _tabulate(samples: Samples, fmin: float, fmax: float, ngrid: int | None) -> FourierSums:
    needed = OVERSAMPLING * samples.span * (fmax - fmin)
    count = needed if ngrid is None else require_count("ngrid", ngrid, 3)
    if count > MAX_FREQUENCIES:
        raise InputError(
            f"The grid would have {count:.3g} frequencies, past the limit of "
            f"{MAX_FREQUENCIES:.0e}. Search a narrower range, and check the unit of the times."
        )
    if ngrid is None:
        return FourierSums.covering(samples, fmin, fmax)
    return FourierSums.on_grid(samples, fmin, (fmax - fmin) / (ngrid - 1), ngrid)

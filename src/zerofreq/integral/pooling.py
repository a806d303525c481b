"""The weighted fits of the default family become one estimate."""

from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
from scipy.special import digamma, ndtr, ndtri, softmax, zeta

from zerofreq.inference.posterior import Mixture, Sampling
from zerofreq.integral.cutoffs import Windows
from zerofreq.integral.default import FamilyFits
from zerofreq.integral.posterior import IntegralPosterior
from zerofreq.integral.result import AcintEstimate, CutoffFit, ModelShare
from zerofreq.support.arrays import Array

NEGLIGIBLE = 1e-4
# With fewer frequencies in the fit, intervals begin to miss.
POINTS_NEEDED = 10
# The standard deviation is that of these quantiles, since the last per mille of a mixture
# can lie anywhere.
PROBS = (np.arange(501) + 0.5) / 501


def pool(fits: FamilyFits, windows: Windows, sampling: Sampling, settings: dict) -> AcintEstimate:
    """Return the median of the mixture of all fits, as yet without warnings."""
    weights, fitted = fits.weights, np.isfinite(fits.criteria)
    logs = np.where(fitted, fits.means[..., 0], 0)
    errors = np.sqrt(np.where(fitted, fits.covars[..., 0, 0], 1))
    places = np.argwhere(used := weights > NEGLIGIBLE).tolist()
    mixture = Mixture([fits.component(*place) for place in places], sampling, of_one_number=True)
    builders = {one.name: partial(fits.pymc_model, i) for i, one in enumerate(fits.members)}
    posterior = IntegralPosterior(mixture, windows, builders)
    if sampling.method == "nuts":
        quantiles = np.quantile(posterior.draws["acint"], PROBS)
    else:
        quantiles = np.exp(_quantiles(weights[used], logs[used], errors[used]))
    median = float(quantiles[len(PROBS) // 2])

    columns, has_tail = _diagnostics(fits), [member.has_tail for member in fits.members]
    means: dict[str, Any] = {
        name: float(weights[fitted] @ v[fitted]) for name, v in columns.items()
    }
    columns |= {"weight": weights, "acint": np.exp(logs), "acint_std": np.exp(logs) * errors}
    return AcintEstimate(
        acint=median,
        acint_std=median * float(np.sqrt(np.mean((quantiles / median - 1) ** 2))),
        tail_probability=float(weights[has_tail].sum() / weights.sum()),
        slow_probability=fits.slow_probability,
        leakage=fits.leakage,
        models=_shares(fits, logs, errors),
        neff_target=float(POINTS_NEEDED),
        scan=_records(fits, columns),
        spectrum=windows.spectrum,
        method=sampling.method,
        warnings=(),
        settings=settings,
        sampler=mixture.sample.report if sampling.method == "nuts" else None,
        _posterior=posterior,
        **means,
    )


def _quantiles(weights: Array, means: Array, stds: Array) -> Array:
    """Return the quantiles ``PROBS`` of a mixture of normal distributions."""
    weights = weights / weights.sum()
    centre, core = weights @ means, 1 / (weights @ (1 / stds))
    reach = np.arcsinh((abs(means - centre) + 3 * stds).max() / core)
    grid = centre + core * np.sinh(np.linspace(-reach, reach, 240))
    below = np.clip(weights @ ndtr((grid - means[:, None]) / stds[:, None]), 1e-12, 1 - 1e-12)
    return np.interp(ndtri(PROBS), ndtri(below), grid)


def _diagnostics(fits: FamilyFits) -> dict[str, Array]:
    """Return the cutoff, the points, the criterion and the Z-scores, by member and cutoff."""
    shapes, weights = fits.bins.shapes, fits.cutoff_weights
    expected = weights @ (2 * shapes * (np.log(shapes) - digamma(shapes)))
    scatter = np.sqrt(weights**2 @ (4 * shapes * (shapes * zeta(2, shapes) - 1)))
    cost = (fits.deviances - expected) / scatter
    npar = np.array([[len(member.par_names)] for member in fits.members])
    return {
        "fcut": np.full(cost.shape, fits.cutoffs),
        "neff": np.full(cost.shape, weights @ fits.bins.counts),
        "criterion": fits.criteria,
        "criterion_zscore": cost + npar / scatter,
        "cost_zscore": cost,
    }


def _shares(fits: FamilyFits, logs: Array, errors: Array) -> tuple[ModelShare, ...]:
    """Return each member's weight, and its own estimate by the moments of ln(integral)."""
    kept = np.flatnonzero(np.isfinite(fits.criteria).any(axis=1))
    own, logs, errors = softmax(-fits.criteria[kept], axis=1), logs[kept], errors[kept]
    centres = (own * logs).sum(axis=1)
    spreads = np.sqrt((own * (errors**2 + (logs - centres[:, None]) ** 2)).sum(axis=1))
    figures = np.array([fits.weights[kept].sum(axis=1), np.exp(centres), np.exp(centres) * spreads])
    rows = zip(kept, figures.T.tolist(), strict=True)
    return tuple(ModelShare(fits.members[number].name, *row) for number, row in rows)


def _records(fits: FamilyFits, columns: dict[str, Array]) -> tuple[CutoffFit, ...]:
    """Describe each member's cutoffs, up to the last that it was fitted at."""
    names = [item.name for item in fields(CutoffFit)][1:-1]
    tables = np.stack([columns[name] for name in names], axis=-1).tolist()
    records = []
    for member, table, fitted in zip(fits.members, tables, np.isfinite(fits.criteria), strict=True):
        last = np.flatnonzero(fitted).max(initial=0)
        for row, is_fitted in zip(table[: last + 1], fitted, strict=False):
            failed = CutoffFit(member.name, row[0], failure="no mode") if not is_fitted else None
            records.append(failed or CutoffFit(member.name, *row))
    return tuple(records)

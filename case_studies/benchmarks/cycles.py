"""How often the band of the spline ACF holds the truth, for damped cycles and slow components."""

import numpy as np
from scipy.signal import lfilter

import zerofreq as zf

RUNS, LAGS = 100, np.arange(400)
CYCLES = (11, 0.95, 2000), (11, 0.85, 300), (5, 0.9, 1000), (30, 0.98, 2000), (4, 0.99, 2000)


def filtered(denominator: list[float], count: int, rng: np.random.Generator) -> np.ndarray:
    """Return an autoregressive series with unit innovations."""
    return lfilter([1], denominator, rng.standard_normal(count + 2000))[2000:]


print("| period | decay per step | steps | resolved lag | mean coverage | lowest | poor-fit |")
print("|---|---|---|---|---|---|---|")
for period, decay, count in CYCLES:
    denominator = [1, -2 * decay * np.cos(2 * np.pi / period), decay**2]
    response = lfilter([1], denominator, np.eye(1, 6000)[0])
    true = np.array([response[lag:] @ response[: 6000 - lag] for lag in LAGS])
    series = (filtered(denominator, count, np.random.default_rng([3, i])) for i in range(RUNS))
    fits = [zf.fit_spline_acf(y, draws=250) for y in series]
    covers = np.array(
        [(low < true) & (true < high) for low, high in (f.acf_band(LAGS) for f in fits)]
    )
    resolved = np.array([fit.resolved_lag >= LAGS for fit in fits])
    usual = resolved.mean(axis=0) >= 0.5
    shares = (covers & resolved)[:, usual].sum(axis=0) / resolved[:, usual].sum(axis=0)
    poor = np.mean([any(w.code == "poor-fit" for w in fit.warnings) for fit in fits])
    figures = f"{usual.sum() - 1} | {shares.mean():.0%} | {shares.min():.0%} | {poor:.0%}"
    print(f"| {period} | {decay} | {count} | {figures} |", flush=True)

print("\n| slow time | coverage | warned | silent miss |\n|---|---|---|---|")
for slow in 0, 50, 100, 200:
    rows = []
    for rng in (np.random.default_rng([4, i]) for i in range(RUNS)):
        y = filtered([1, -0.5], 4096, rng) / 2
        if slow:  # it doubles the integral
            y += filtered([1, -np.exp(-1 / slow)], 4096, rng) * -np.expm1(-1 / slow)
        fit = zf.fit_spline_acf(y, likelihood="whittle", draws=250)
        covered = fit.interval()[0] < (1.0 if slow else 0.5) < fit.interval()[1]
        rows.append((covered, bool(fit.warnings), not (covered or fit.warnings)))
    print(f"| {slow or 'none'} | {' | '.join(f'{x:.0%}' for x in np.mean(rows, axis=0))} |")

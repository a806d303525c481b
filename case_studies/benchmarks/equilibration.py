"""``discard="auto"`` beside pymbar's ``detect_equilibration``, on runs whose true mean is zero."""

import numpy as np
from pymbar.timeseries import detect_equilibration
from scipy.signal import lfilter

import zerofreq as zf

RUNS, STEPS = 200, 10_000
TIME = np.arange(STEPS)
STARTS = {
    "none": 0 * TIME,
    "3 σ over 300 steps": 3 * np.exp(-TIME / 300),
    "1 σ over 1000 steps": np.exp(-TIME / 1000),
    "ramp of 5 σ, 1500 steps": 5 * np.maximum(1 - TIME / 1500, 0),
}


def by_zerofreq(series: np.ndarray) -> tuple[float, bool]:
    """Return the mean, and whether its 95 % interval covers the truth."""
    result = zf.estimate_mean(series, discard="auto")
    low, high = result.interval(0.95)
    return result.mean, low < 0 < high


def by_pymbar(series: np.ndarray) -> tuple[float, bool]:
    """The same, with pymbar's own effective sample size."""
    start, _, count = detect_equilibration(series, nskip=50)
    kept = series[start:]
    return kept.mean(), abs(kept.mean()) < 1.96 * kept.std() / np.sqrt(count)


print("| AR(1) | start | error | covers | pymbar's error | covers |\n|---|---|---|---|---|---|")
for phi in 0.8, 0.95:
    white = np.random.default_rng(1).standard_normal((RUNS, STEPS + 500))
    noise = lfilter([np.sqrt(1 - phi**2)], [1, -phi], white)[:, 500:]
    ideal = np.sqrt(np.mean(noise.mean(axis=1) ** 2))
    for name, start in STARTS.items():
        cells = []
        for method in by_zerofreq, by_pymbar:
            means, covers = np.transpose([method(run + start) for run in noise])
            cells += [f"{np.sqrt(np.mean(means**2)) / ideal:.2f}", f"{covers.mean():.0%}"]
        print(f"| {phi} | {name} | {' | '.join(cells)} |", flush=True)

"""One long AR(1) sequence: does the error keep falling, and what does the fit cost?

python long_run.py [--seeds 12]
"""

import argparse
import time
import warnings

import numpy as np
from scipy.signal import lfilter

import zerofreq as zf

PHI = 0.8
BURN_IN = 200


def trial(nstep: int, seed: int) -> tuple[float, float, bool, float, float]:
    """Return the stated and the actual error, whether the interval covers, and two CPU times."""
    noise = np.random.default_rng([nstep, seed]).standard_normal(nstep + BURN_IN)
    sequence = lfilter([np.sqrt(2) * (1 - PHI)], [1, -PHI], noise)[BURN_IN:]  # its integral is 1
    start = time.process_time()
    spectrum = zf.compute_spectrum(sequence)
    middle = time.process_time()
    result = zf.estimate_acint(spectrum)
    end = time.process_time()
    low, high = result.interval(0.95)
    stated = result.acint_std / result.acint
    return stated, np.log(result.acint), low < 1 < high, middle - start, end - middle


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=12)
    seeds = parser.parse_args().seeds
    warnings.simplefilter("ignore", zf.ZerofreqWarning)
    trial(10_000, seeds)  # the warm-up
    print("| steps | stated error | actual error | covered | spectrum, s | fit, s |")
    print("|---" * 6 + "|")
    for nstep in 10 ** np.arange(4, 8):
        stated, actual, covers, *times = np.transpose([trial(nstep, s) for s in range(seeds)])
        spectrum, fit = np.median(times, axis=1)
        print(
            f"| {nstep:,} | {np.median(stated):.2%} | {np.sqrt(np.mean(actual**2)):.2%} "
            f"| {covers.sum():.0f} of {seeds} | {spectrum:.3f} | {fit:.3f} |",
            flush=True,
        )

# %% [markdown]
# # Should we fit the whole autocovariance, or only the low end of the spectrum?
#
# `estimate_acint` ignores all but the lowest frequencies. `fit_spline_acf` describes the whole
# spectrum as a sum of B-splines with positive coefficients. Any such sum is a valid spectrum, and
# its ACF has a closed form. That ACF goes into the exact Gaussian likelihood of the series, so no
# cutoff is needed, and the series is not taken to be periodic.
#
# The example is that of the R package bskernel: 2000 steps of a process with a Matérn-3/2 ACF of
# range 2.
#
# **You will learn**
#
# - how a sum of splines gives a valid ACF with a band;
# - when that is the better tool, and what it costs the integral.

# %%
import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import cholesky, toeplitz
from scipy.signal import lfilter

import zerofreq as zf

REPEATS = 3 if os.environ.get("ZEROFREQ_SMALL") else 200
warnings.simplefilter("ignore", zf.ZerofreqWarning)


def matern(lags: np.ndarray) -> np.ndarray:
    return (1 + 3**0.5 * abs(lags) / 2) * np.exp(-(3**0.5) * abs(lags) / 2)


TRUTH = matern(np.arange(-99, 100)).sum() / 2
factor = cholesky(toeplitz(matern(np.arange(2000))))


def simulate(nseq: int, nstep: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).standard_normal((nseq, nstep)) @ factor[:nstep, :nstep]


# %% [markdown]
# ## One series, both ways
#
# We use bskernel's knots. They reach past zero and past the Nyquist frequency of 0.5, so that the
# splines at both ends are whole.

# %%
y = simulate(1, 2000, 0)
splines = zf.fit_spline_acf(y, knots=[-0.05, 0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7])
low_end = zf.estimate_acint(zf.compute_spectrum(y))

_, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
lags = np.arange(15)
splines.plot("acf", axes[0]).plot(lags, matern(lags), "k:", label="truth")
axes[0].legend(fontsize="small")
splines.plot("spectrum", axes[1])
low_end.plot("spectrum", axes[2])
print(f"largest error of the ACF: {abs(splines.acf(lags) - matern(lags)).max():.3f}")
print(f"true integral {TRUTH:.2f}")
print(f"splines       {splines.acint:.2f} ± {splines.acint_std:.2f}")
print(f"low end       {low_end.acint:.2f} ± {low_end.acint_std:.2f}")

# %% [markdown]
# ## Many series, long and short
#
# Now the data choose the knots. A short series leaks power from one frequency to another, and has
# few frequencies on the flat top of its spectrum. Many short series are the hardest case for the
# low end, as they make a biased fit look precise.

# %%
print("data       method    RMS error  coverage")
for size in [(1, 2000), (1, 200), (50, 40)]:
    for name in ("splines", "low end"):
        errors, covered = [], []
        for seed in range(1, REPEATS + 1):
            y = simulate(*size, seed)
            result = (
                zf.fit_spline_acf(y)
                if name == "splines"
                else zf.estimate_acint(zf.compute_spectrum(y))
            )
            low, high = result.interval(0.95)
            errors.append(np.log(result.acint / TRUTH))
            covered.append(low < TRUTH < high)
        rms = np.sqrt(np.mean(np.square(errors)))
        print(f"{size[0]:2} × {size[1]:<5} {name:9} {rms:9.0%}  {np.mean(covered):8.0%}")

# %% [markdown]
# ## Conclusion
#
# The splines recover the whole ACF, with a band that holds the truth. For the integral, the low end
# is the more precise at all three sizes, as it may assume a simple shape near zero. Both cover the
# truth. So use `estimate_acint` unless it says "too-short", the times are
# uneven, or you want the ACF itself.

# %% [markdown]
# ## Exercises
#
# **1.** Remove a third of the first 600 points at random. Fit what is left, at its own times.

# %% tags=["solution"]
kept = np.sort(np.random.default_rng(1).choice(600, 400, replace=False))
gappy = zf.fit_spline_acf(simulate(1, 600, 1)[0, kept], kept)
print(gappy.acf([0, 1, 2]).round(2), "against", matern(np.arange(3)).round(2))
assert abs(gappy.acf([0, 1, 2]) - matern(np.arange(3))).max() < 0.3

# %% [markdown] tags=["solution"]
# The exact likelihood needs only the lags between the points that are there. Closing the gaps
# instead would shorten the correlation time by a third.

# %% [markdown]
# **2.** Fit a damped cycle of 11 steps, with bskernel's knots and with the default ones. Compare
# the correlation after two periods with its true value, about 0.95²².

# %% tags=["solution"]
denominator = [1, -1.9 * np.cos(2 * np.pi / 11), 0.95**2]
cycle = lfilter([1], denominator, np.random.default_rng(0).standard_normal(2500))[500:]
for knots in ([-0.05, 0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7], None):
    fit = zf.fit_spline_acf(cycle, knots=knots)
    print(f"{fit.acf(22) / fit.acf(0):.2f}, resolved up to lag {fit.resolved_lag:.0f}")
assert abs(fit.acf(22) / fit.acf(0) - 0.95**22) < 0.15

# %% [markdown] tags=["solution"]
# A peak of width w in the spectrum is an ACF that lasts about 1/w. Knots that are wider than the
# peak make the ACF die too soon.

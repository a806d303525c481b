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

# %%
import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import cholesky, toeplitz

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

# %% [markdown]
# # How well do 400 noisy points fix the frequency of a sinusoid?
#
# The model is `y = b0 + b1 cos(2πft) + b2 sin(2πft) + noise`. At a fixed frequency it is a linear
# regression. With flat priors, the three coefficients and the size of the noise can then be
# integrated out by hand, which leaves
#
# $$
# p(f \mid y) \propto \det(X^T X)^{-1/2} \, \mathrm{RSS}(f)^{-(n - 3)/2}
# $$
#
# where X is the design matrix and RSS the residual sum of squares. So this posterior is known
# exactly, and is a yardstick for approximate methods. The example is from a lab of UC Berkeley's
# course STAT 153 (fall 2025). The noise is larger than the signal.
#
# **You will learn**
#
# - how to integrate the linear parameters of a model out by hand;
# - why a posterior is far narrower than a periodogram peak;
# - how the times of the data cause aliases.

# %%
import matplotlib.pyplot as plt
import numpy as np

import zerofreq as zf


def measure(frequency: float, t: np.ndarray) -> np.ndarray:
    angles = 2 * np.pi * frequency * t
    noise = np.random.default_rng(42).normal(0, 10, len(t))
    return 3 * np.cos(angles) + 5 * np.sin(angles) + noise


t = np.arange(1, 401)
y = measure(0.2035, t)
exact = zf.estimate_frequency(y, t)
print(exact)

# %% [markdown]
# ## Exact, Laplace and NUTS
#
# A periodogram peak is 1/400 wide, but the posterior is far narrower: the RSS enters with a power
# of nearly 200. Laplace and NUTS work on the PyMC model of all five parameters, and know nothing of
# the formula above.

# %%
others = [zf.estimate_frequency(y, t, method=method) for method in ("laplace", "nuts")]
comparison = zf.compare(exact, *others)
for row in comparison.rows[1:3]:
    print(f"{row.label}: shift {row.shift:+.2f} σ, width ratio {row.width_ratio:.2f}")

_, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
exact.plot("scan", axes[0])
comparison.plot(ax=axes[1])
exact.plot("folded", axes[2])

# %% [markdown]
# ## Aliasing
#
# At whole times, a frequency of 2 - 0.2035 gives the same cosine as 0.2035, and the opposite sine.
# No method can tell the two apart. Random times break that symmetry. Times in two short bursts
# bring another kind of alias: the number of cycles between the bursts is not known, and each
# possible count gives a peak.

# %%
rng = np.random.default_rng(0)
samplings = {
    "whole times": t,
    "random times": rng.uniform(1, 400, 400),
    "two bursts": np.append(rng.uniform(0, 10, 200), rng.uniform(390, 400, 200)),
}
_, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
for (name, times), ax in zip(samplings.items(), axes, strict=True):
    limits = (1.77, 1.82) if name == "two bursts" else (None, 2.5)
    result = zf.estimate_frequency(measure(1.7965, times), times, None, *limits)
    result.plot("scan", ax).set_title(name)
    peaks = ", ".join(f"{peak.frequency:.4f} ({peak.probability:.0%})" for peak in result.peaks)
    print(f"{name}: {peaks}; sine {result.coefficients[2]:+.1f}")
    for caution in (*result.notes, *result.warnings):
        print(f"  [{caution.code}]")

# %% [markdown]
# ## Conclusion
#
# These data fix the frequency to 0.00015, a sixteenth of the width of a periodogram peak. With one
# clear peak, Laplace and NUTS match the exact posterior. Whether there is one peak depends on the
# times, not on the method. Even times fold a high frequency back, and bursts split the posterior
# into rivals. Laplace and NUTS would show only one of those, so the exact grid is the default.

# %% [markdown]
# ## Exercises
#
# **1.** Four times the data halve the error of a mean. What do they do to that of a frequency?

# %% tags=["solution"]
errors = [zf.estimate_frequency(measure(0.2035, np.arange(n))).frequency_std for n in (1000, 4000)]
print(f"the error falls {errors[0] / errors[1]:.1f} times")
assert 6 < errors[0] / errors[1] < 10

# %% [markdown] tags=["solution"]
# The phase is known twice as well, over four times the span. So the error falls as $n^{-3/2}$.

# %% [markdown]
# **2.** Compute the posterior mean from the formula above, on a grid around the peak.

# %% tags=["solution"]
freqs, logs = np.linspace(0.2025, 0.2045, 201), []
for f in freqs:
    design = np.transpose([t**0, np.cos(2 * np.pi * f * t), np.sin(2 * np.pi * f * t)])
    rss = np.linalg.lstsq(design, y)[1][0]
    logs.append(-np.linalg.slogdet(design.T @ design)[1] / 2 - (len(t) - 3) / 2 * np.log(rss))
mean = np.average(freqs, weights=np.exp(logs - np.max(logs)))
print(f"{mean:.7f} against {exact.frequency:.7f}")
assert abs(mean - exact.frequency) < 1e-7

# %% [markdown] tags=["solution"]
# Work with logs, and subtract the largest before taking the exponential: the RSS to the power
# −198.5 is too small for a float.

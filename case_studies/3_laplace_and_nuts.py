# %% [markdown]
# # When does the Laplace approximation mislead?
#
# By default, zerofreq replaces the posterior by a normal distribution around its mode. That takes
# milliseconds, where NUTS takes seconds. It is exact in the limit of much data. We follow both
# from scarce to ample data, with the same model, priors and cutoff.
#
# The spectrum is a Lorentzian peak on white noise. The model is then right, and any failure is
# that of the inference. The true integral is 1, and the correlation time is 10 steps.
#
# **You will learn**
#
# - when a normal approximation of the posterior is good enough;
# - what Pareto k̂ can and cannot tell;
# - how to test an inference by coverage, and by simulation-based calibration.

# %%
import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
from scipy import stats

import zerofreq as zf

REPEATS = 2 if os.environ.get("ZEROFREQ_SMALL") else 100
SIZES = {"scarce": (1, 512), "modest": (1, 4096), "ample": (32, 4096)}
TRUTH = {"acint": 1.0, "corrtime_exp": 10.0}
warnings.simplefilter("ignore", zf.ZerofreqWarning)


def shape(freqs: np.ndarray) -> np.ndarray:
    return 0.1 + 0.9 / (1 + (2 * np.pi * TRUTH["corrtime_exp"] * freqs) ** 2)


def fit(size: str, seed: int, method: str, draws: int = 1000) -> zf.AcintEstimate:
    spectrum = zf.compute_spectrum(zf.synthetic.generate(shape, *SIZES[size], seed))
    return zf.estimate_acint(spectrum, zf.LorentzModel(), method, fcut=0.05, draws=draws)


# %% [markdown]
# ## Where they part
#
# `compare` lays the two posteriors over each other. The Pareto k̂ of the Laplace result needs no
# sampler. It measures how heavy the weights are that would turn its draws into exact ones, and a
# value above 0.7 says that they cannot.

# %%
_, axes = plt.subplots(2, 3, figsize=(11, 6), layout="constrained")
for size, column in zip(SIZES, axes.T, strict=True):
    laplace = fit(size, 0, "laplace")
    comparison = zf.compare(laplace, fit(size, 0, "nuts"))
    for name, ax in zip(TRUTH, column, strict=True):
        comparison.plot(name, ax).axvline(TRUTH[name], color="k", linestyle=":")
    column[0].set_title("{}: {} × {} steps".format(size, *SIZES[size]))
    print(f"{size}, k̂ = {laplace.pareto_k:.2f}: {comparison.verdict}")

# %% [markdown]
# ## Whose intervals cover
#
# One data set cannot say which method is right. So we repeat the experiment, and count how often
# each 95 % interval holds the truth. A fit fails if its mode has no peak at all. With 100 repeats,
# the counts are good to about 3 %.

# %%
print("data    method   fits  integral  correlation time")
for size in SIZES:
    for method in ("laplace", "nuts"):
        covered = []
        for seed in range(1, REPEATS + 1):
            try:
                result = fit(size, seed, method, draws=250)
            except zf.FitError:
                continue
            intervals = {name: result.interval(0.95, name) for name in TRUTH}
            covered.append([low < TRUTH[name] < high for name, (low, high) in intervals.items()])
        integral, time = np.mean(covered, axis=0)
        print(f"{size:7} {method:8} {len(covered):4}  {integral:8.0%}  {time:16.0%}")

# %% [markdown]
# ## Simulation-based calibration
#
# Coverage tests one interval at one truth. A sharper test draws the truth from the prior, simulates
# data from it, and notes the rank of the truth among the posterior draws. If the inference is
# exact, those ranks are uniform (Talts and others, arXiv:1804.06788). A ∪ shape means too narrow a
# posterior, and a slope means a bias.
#
# The test needs priors that do not depend on the data, and a likelihood without fractional weights.
# So we write a model of our own, and put the cutoff far beyond the last frequency. The data are
# scarce: one sequence of 128 steps.


# %%
class Peak(zf.SpectrumModel):
    def priors(self, level: float, fcut: float) -> dict:
        return {"height": pm.LogNormal.dist(0, 1), "tau": pm.LogNormal.dist(np.log(5), 1)}

    def amplitudes(self, freqs: np.ndarray, height: float, tau: float) -> np.ndarray:
        return 0.1 + height / (1 + (2 * np.pi * tau * freqs) ** 2)


rng, ranks = np.random.default_rng(0), {"laplace": [], "nuts": []}
for seed in range(3 * REPEATS):
    height, tau = np.exp(rng.normal([0, np.log(5)]))
    # Each Fourier coefficient is drawn with its own variance, so the Gamma likelihood is exact.
    gains = np.sqrt(2 * Peak().amplitudes(np.fft.rfftfreq(128), height, tau))
    spectrum = zf.compute_spectrum(np.fft.irfft(gains * np.fft.rfft(rng.standard_normal(128))))
    for method, found in ranks.items():
        result = zf.estimate_acint(spectrum, Peak(), method, fcut=2.0, draws=100, seed=seed)
        found.append((result.idata["posterior"]["acint"].values < 0.1 + height).mean())

_, axes = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained", sharey=True)
for (method, found), ax in zip(ranks.items(), axes, strict=True):
    ax.axhspan(*stats.binom.interval(0.95, len(found), 0.1), color="0.9", label="95 % if uniform")
    ax.hist(found, np.linspace(0, 1, 11), histtype="step", linewidth=2)
    ax.set(title=method, xlabel="rank of the true integral", ylabel="data sets")
    print(f"{method}: mean rank {np.mean(found):.2f}, p = {stats.kstest(found, 'uniform')[1]:.2g}")
axes[0].legend(loc="lower right")

# %% [markdown]
# ## Conclusion
#
# With ample data the two cannot be told apart, and with modest data they agree on the integral.
# With scarce data the true posterior has a long upper tail: a peak too narrow to see could be
# high. Laplace misses that tail, so its standard deviation is over a third too small here.
#
# Its intervals suffer much less than its standard deviation, as the approximation is made in the
# logs of the parameters. Both methods cover a little under 95 % on scarce data, and 100 repeats
# cannot tell them apart. Note that k̂ stayed below 0.7 throughout: a high value is a reason to
# sample, but a low one is no proof. When the error of the integral is large, ask for NUTS.
#
# The ranks of both methods are uniform, within what 300 data sets can show. So the likelihood and
# the sampler are sound, and with these firmer priors Laplace is too, even on scarce data.

# %% [markdown]
# ## Exercises
#
# **1.** What do the ranks look like if a posterior is half as wide as it should be? Work it out for
# a normal posterior, without any fit.

# %% tags=["solution"]
narrow = stats.norm.cdf(2 * rng.standard_normal(100_000))
outside = np.mean(abs(narrow - 0.5) > 0.475)
print(np.histogram(narrow, 5)[0] / len(narrow), f"and {outside:.0%} miss the 95 % interval")
assert abs(outside - 2 * stats.norm.sf(0.98)) < 0.01

# %% [markdown] tags=["solution"]
# The truth is then twice as many σ away as the posterior thinks. The ranks pile up at both ends.

# %% [markdown]
# **2.** How many repeats does it take to tell a coverage of 90 % from one of 95 %, at three σ?

# %% tags=["solution"]
needed = 9 * 0.95 * 0.05 / 0.05**2
chance = stats.binom.cdf(np.floor(0.9 * needed), round(needed), 0.95)
print(f"{needed:.0f} repeats; a sound method scores 90 % or less with a chance of {chance:.3f}")
assert chance < 0.01

# %% [markdown] tags=["solution"]
# The count is binomial. A hundred repeats, as above, are too few.

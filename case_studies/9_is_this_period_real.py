# %% [markdown]
# # Is this period real?
#
# A periodogram always has a highest peak. Its false-alarm chance says how often *white* noise gives
# one as high, but real noise is seldom white. We try two public series that come with statsmodels:
# the yearly flow of the Nile at Aswan from 1871 to 1970 (Cobb, Biometrika 65, 243, 1978), and
# weekly CO₂ at Mauna Loa (Keeling and Whorf, Scripps Institution of Oceanography).
#
# **You will learn**
#
# - how correlated noise passes for a signal;
# - how harmonics, a trend and red noise change a period and its error;
# - how to compare models by their evidence.

# %%
import matplotlib.pyplot as plt
import numpy as np
from statsmodels import datasets

import zerofreq as zf

nile = datasets.nile.load().data
white, red = (zf.estimate_frequency(nile.volume, nile.year, noise=x) for x in ("white", "red"))
for result in (white, red):
    print(f"{result.noise:5} noise: false-alarm chance {result.false_alarm:.1g}")
    print("     ", result.verdict)

_, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
white.plot("curves", axes[0]).set(xlabel="year", ylabel="flow [10⁸ m³]")
white.plot("scan", axes[1]).set_title("white noise")
red.plot("scan", axes[2]).set_title("red noise")

# %% [markdown]
# Wet years follow wet years. Such noise has most of its power at low frequencies, so that is where
# it puts its false peaks. Once the model allows for it, no signal is left.
#
# ## A period that is real
#
# The seasons drive CO₂, so we know the answer: 365.24 days. We take the 1980s, with their dates as
# the times, and add one option after the other. The rise over the years hides the seasons from a
# plain sinusoid, so we begin with a trend.

# %%
co2 = datasets.co2.load().data.co2["1980":"1989"].dropna()
steps = [{"trend": 2}, {"trend": 2, "harmonics": "auto"}]
steps.append(steps[-1] | {"noise": "red"})
fits = [zf.estimate_frequency(co2, co2.index, fmax=0.02, **options) for options in steps]
for fit in fits:
    print(
        f"{fit.harmonics} harmonics, {fit.noise:5} noise: "
        f"{fit.period:.2f} ± {fit.period_std:.2f} days, "
        f"log evidence {fit.log_evidence:.0f}\n  {fit.verdict}"
    )

_, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
fits[0].plot("folded", axes[0]).set_title("one sinusoid")
fits[-1].plot("folded", axes[1]).set_title("harmonics and red noise")
zf.compare(*fits).plot("period", axes[2]).axvline(365.24, color="k", linestyle=":")

# %% [markdown]
# ## Conclusion
#
# A false-alarm chance of one in a million meant nothing for the Nile, as its noise is not white.
# The cycle of CO₂ survives every option. Harmonics follow its shape, and halve the error under
# white noise. Red noise, which the evidence prefers by far, doubles it again. So ask of a period
# not how high its peak is, but whether it is still there under the best model of the noise.

# %% [markdown]
# ## Exercises
#
# **1.** The Nile's flow fell around 1898. Treat the years before and after as two groups. Is there
# a period then, and which model has the most evidence?

# %% tags=["solution"]
split = zf.estimate_frequency(nile.volume, nile.year, groups=nile.year > 1898)
print(split.verdict, zf.compare(white, red, split).log_evidences)
assert not split.has_signal

# %% [markdown] tags=["solution"]
# One step explains the series better than a wave does. Offsets between two instruments make false
# periods in the same way. We chose the year by looking, which the evidence does not charge for.

# %% [markdown]
# **2.** Shuffle the Nile's years. What does that do to the false-alarm chance, and why does it not
# prove that the peak was real?

# %% tags=["solution"]
rng = np.random.default_rng(0)
chances = [zf.estimate_frequency(rng.permutation(nile.volume)).false_alarm for _ in range(20)]
print(f"lowest of 20 shuffles {min(chances):.1g}, real data {white.false_alarm:.1g}")
assert min(chances) > white.false_alarm

# %% [markdown] tags=["solution"]
# A shuffle destroys every correlation, so it makes white noise. It shows that the series is not
# white, which nobody doubted.

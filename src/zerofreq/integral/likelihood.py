"""The likelihood of a spectrum: its one statement, for our models and for the user's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from zerofreq.errors import InputError, require_positive
from zerofreq.inference.compiler.compiled import Data
from zerofreq.integral.cutoffs import MIN_WEIGHT, Windows, switch
from zerofreq.spectra.bins import Bins
from zerofreq.spectra.spectrum import Spectrum

VECTORS = "freqs", "amplitudes", "shapes", "weights"
# Zero frequency is this share of the cutoff, since 0 to a free power has no gradient.
NEARLY_ZERO = 1e-60
# ``observe`` averages more frequencies than this over bins, this many an octave.
MAX_UNBINNED = 5000
BINS_PER_OCTAVE = 32


def observe(
    name: str,
    spectrum: Spectrum,
    expression: Callable[[Any], Any],
    fcut: float,
    *,
    switch_exponent: float = 8.0,
) -> Any:
    """Add the likelihood of a spectrum to the enclosing ``pm.Model``, and return its variable.

    Each amplitude is ``Gamma(k, k / expression(f))``, with k half its degrees of freedom. A
    potential scales its log-likelihood by ``1 / (1 + (f / fcut) ** switch_exponent)``. The model
    gains the observed variable ``name``, along the dimension ``name_freq``, the value at zero
    ``name_acint``, the curve ``name_model_spectrum`` and the data ``name_weights``.

    >>> with pm.Model():
    ...     level, tau = pm.LogNormal("level", 0, 2), pm.LogNormal("tau", 2, 1)
    ...     observe("run", spectrum, lambda f: level / (1 + (2 * np.pi * tau * f) ** 2), fcut=0.05)
    """
    import pymc as pm

    if (model := pm.Model.get_context(error_if_none=False)) is None:
        raise InputError("observe adds to a PyMC model: call it inside `with pm.Model():`.")
    if not callable(expression):
        raise InputError("expression must be a function of the frequency, such as lambda f: ...")
    if model.name_for(name) in model.named_vars:
        raise InputError(f"The model already has a variable {name!r}. Give each spectrum a name.")
    windows, fcut = Windows(spectrum, switch_exponent), require_positive("fcut", fcut)
    data = windows.fixed(fcut, 1, name).data
    if len(data["freqs"]) > MAX_UNBINNED:
        bins = vars(Bins.widening(windows.spectrum, BINS_PER_OCTAVE))
        bins["weights"] = switch(bins["freqs"], fcut, switch_exponent)
        data = {key: values[bins["weights"] >= MIN_WEIGHT] for key, values in bins.items()}
    return add_likelihood(data, expression, fcut, name, prefix=f"{name}_")


def add_likelihood(
    data: Data,
    expression: Callable[[Any], Any],
    fcut: Any,
    name: str = "spectrum",
    prefix: str = "",
    kept: Any = 1.0,
    at_zero: str = "acint",
) -> Any:
    """Do the work of ``observe``. Bins have ``spreads``, and the share ``kept`` of the power."""
    import pymc as pm
    import pytensor.tensor as pt

    def curve(at: Any) -> Any:
        values = pt.as_tensor(expression(abs(at) + NEARLY_ZERO * fcut))
        if values.ndim > 1:
            raise InputError("A model spectrum must give one value for each frequency.")
        return values * pt.ones_like(at)

    model, dim = pm.modelcontext(None), f"{prefix}freq"
    model.add_coord(dim, data["freqs"])
    freqs, amplitudes, shapes, weights = (pm.Data(prefix + k, data[k], dims=[dim]) for k in VECTORS)
    if "spreads" in data:
        spreads = pm.Data(f"{prefix}spreads", data["spreads"], dims=[dim])
        mean = kept / 2 * (curve(freqs - spreads) + curve(freqs + spreads))
    else:
        mean = curve(freqs)
    pm.Deterministic(prefix + at_zero, curve(pt.as_tensor(np.zeros(1)))[0])
    mean = pm.Deterministic(f"{prefix}model_spectrum", mean, dims=[dim])
    gamma = model.register_rv(scatter(shapes, mean), name, observed=amplitudes, dims=[dim])
    pm.Potential(f"{prefix}cutoff", (weights - 1) * pm.logp(gamma, amplitudes), dims=[dim])
    return gamma


def scatter(shapes: Any, mean: Any) -> Any:
    """Return the distribution of amplitudes around a model spectrum."""
    import pymc as pm

    return pm.Gamma.dist(shapes, shapes / mean)

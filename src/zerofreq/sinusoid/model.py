"""The PyMC model of a sinusoid, with the priors of the exact posterior."""

from typing import TYPE_CHECKING, Any

import numpy as np

from zerofreq.errors import FitError
from zerofreq.inference.compiler.cache import source_stamp
from zerofreq.inference.compiler.compiled import CompiledModel, Data, compile_model
from zerofreq.inference.laplace import fit_laplace
from zerofreq.inference.posterior import Component
from zerofreq.sinusoid.samples import Samples

if TYPE_CHECKING:
    import pymc as pm

_FREE = ("drift", "offset", "cosine", "sine", "log_noise")


def observe(values: Any, angles: Any, offset: Any, cosine: Any, sine: Any, std: Any) -> None:
    """Add the likelihood to the enclosing model, in whatever units that has."""
    import pymc as pm

    curve = offset + cosine * np.cos(angles) + sine * np.sin(angles)
    pm.Normal("y", curve, std, observed=values, dims="point")


def pymc_model() -> tuple["pm.Model", dict[str, Any]]:
    """Return the model, without units, and its starting point.

    ``drift`` is the number of cycles by which the sinusoid gains on that of the grid's peak over
    the whole span. It keeps its digits however narrow the peak is.
    """
    import pymc as pm

    with pm.Model(coords={"point": range(2)}, model=None) as model:
        fractions, angles, values, spreads = (
            pm.Data(name, np.ones(2), dims="point")
            for name in ("fractions", "angles", "values", "spreads")
        )
        drift = pm.Uniform("drift", pm.Data("lowest", -1.0), pm.Data("highest", 1.0))
        offset, cosine, sine, log_noise = map(pm.Flat, _FREE[1:])
        phases = angles + 2 * np.pi * drift * fractions
        observe(values, phases, offset, cosine, sine, np.exp(log_noise) * spreads)
        return model, {name: pm.Data(f"start_{name}", 0.0) for name in _FREE}


def fit_peak(
    samples: Samples, peak: float, limits: tuple[float, float], start: dict[str, float]
) -> Component:
    """Return the Laplace approximation around one peak."""
    lowest, highest = ((limit - peak) * samples.span for limit in limits)
    # At the very edge of its range, the transform of a uniform variable is infinite.
    margin = min(1e-3, (highest - lowest) / 4)
    start = {"drift": min(max(0.0, lowest + margin), highest - margin), **start}
    data = {
        "fractions": (samples.times - samples.centre) / samples.span,
        "angles": 2 * np.pi * peak * samples.times,
        "values": samples.values,
        "spreads": samples.weights**-0.5,
        "lowest": lowest,
        "highest": highest,
        **{f"start_{name}": start[name] for name in _FREE},
    }
    model = compile_model(pymc_model, "the sinusoid", f"sinusoid {source_stamp(__file__)}")
    return fit_model(model, data, peak)


def fit_model(model: CompiledModel, data: Data, peak: float) -> Component:
    """Climb from the model's own start to the mode."""
    density = model.density(data)
    try:
        return Component(model, data, fit_laplace(density.curvature, density.start))
    except FitError as error:
        raise FitError(f'At the frequency {peak:g}, {error}. Use method="grid".') from None

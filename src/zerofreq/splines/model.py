"""The PyMC model of a spline spectrum, for data of unit variance and a step of one."""

from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from zerofreq.inference.compiler.vector import VectorModel

if TYPE_CHECKING:
    import pymc as pm

# Of the log of the first height, and of the change from each to the next.
LEVEL_STD = 10.0
STEP_STD = 1.0


def pymc_model(likelihood: str, size: int, flat: bool, unknown_mean: bool) -> "pm.Model":
    """Return the model, with placeholders for its data.

    ``likelihood`` is "whittle", "toeplitz" or "dense". The ``design`` takes the heights of the
    splines to the spectrum for the first, and to the ACF for the others.
    """
    import pymc as pm
    import pytensor.tensor as pt

    from zerofreq.splines.gaussian import GaussianLogLikelihood

    with pm.Model(model=None) as model:
        logs = pm.Flat("log_heights", shape=size)
        if not flat:
            level = pm.logp(pm.Normal.dist(0.0, LEVEL_STD), logs[0])
            steps = pm.logp(
                pm.Normal.dist(0.0, pm.Data("step_std", STEP_STD)), logs[1:] - logs[:-1]
            )
            pm.Potential("smoothness", level + steps.sum())
        curve = pm.Data("design", np.ones((2, size))) @ pm.math.exp(logs)
        if likelihood == "whittle":
            shapes, amplitudes = (pm.Data(name, np.ones(2)) for name in ("shapes", "amplitudes"))
            pm.Gamma("spectrum", shapes, shapes / curve, observed=amplitudes)
        else:
            curve = pt.inc_subtensor(curve[0], pm.Data("nugget", 0.0))
            data = [pm.Data("sequences", np.ones((2, 2)))]
            if likelihood == "dense":
                data.append(pm.Data("index", np.zeros((2, 2), np.int32)))
            pm.Potential("y", GaussianLogLikelihood(unknown_mean)(curve, *data)[0])
    return model


@cache
def vector_model(likelihood: str, size: int, flat: bool, unknown_mean: bool) -> VectorModel:
    """Return the model in the form that the inference takes."""
    return VectorModel(partial(pymc_model, likelihood, size, flat, unknown_mean))

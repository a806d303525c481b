"""The PyMC model of a spline spectrum, for data of unit variance and a step of one."""

from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from zerofreq.inference.compiler.compiled import Data
from zerofreq.inference.compiler.vector import VectorModel

if TYPE_CHECKING:
    import pymc as pm

# Of the log of the first height, and of the change from each to the next.
LEVEL_STD = 10.0
STEP_STD = 1.0


def observe(
    likelihood: str, heights: Any, data: Data, unknown_mean: bool, labelled: bool = False
) -> None:
    """Add the likelihood to the enclosing model, in the units of the data.

    ``likelihood`` is "whittle", "toeplitz" or "dense". The ``design`` takes the heights of the
    splines to the spectrum for the first, and to the ACF for the others.
    """
    import pymc as pm
    import pytensor.tensor as pt

    from zerofreq.splines.gaussian import GaussianLogLikelihood
    from zerofreq.splines.process import observe_sequences

    def held(name: str) -> Any:
        return pm.Data(name, data[name])

    curve = held("design") @ heights
    if likelihood == "whittle":
        shapes, dims = held("shapes"), ("freq",) if labelled else None
        pm.Gamma("spectrum", shapes, shapes / curve, observed=held("amplitudes"), dims=dims)
    else:
        acf = pt.inc_subtensor(curve[0], held("nugget"))
        index = [held("index")] if likelihood == "dense" else []
        if labelled:
            observe_sequences(acf, held("sequences"), index, unknown_mean)
        else:  # a fit draws no data, so needs only the density
            pm.Potential(
                "y", GaussianLogLikelihood(unknown_mean)(acf, held("sequences"), *index)[0]
            )


def pymc_model(likelihood: str, size: int, flat: bool, unknown_mean: bool) -> "pm.Model":
    """Return the model of the default or the flat priors, with placeholders for its data."""
    import pymc as pm

    data = {"design": np.ones((2, size)), "shapes": np.ones(2), "amplitudes": np.ones(2)}
    exact = {"nugget": 0.0, "sequences": np.ones((2, 2)), "index": np.zeros((2, 2), np.int32)}
    with pm.Model(model=None) as model:
        logs = pm.Flat("log_heights", shape=size)
        if not flat:
            level = pm.logp(pm.Normal.dist(0.0, LEVEL_STD), logs[0])
            steps = pm.logp(
                pm.Normal.dist(0.0, pm.Data("step_std", STEP_STD)), logs[1:] - logs[:-1]
            )
            pm.Potential("smoothness", level + steps.sum())
        observe(likelihood, pm.math.exp(logs), data | exact, unknown_mean)
    return model


@cache
def vector_model(likelihood: str, size: int, flat: bool, unknown_mean: bool) -> VectorModel:
    """Return the model in the form that the inference takes."""
    return VectorModel(partial(pymc_model, likelihood, size, flat, unknown_mean))

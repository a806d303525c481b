"""The groups of a DataTree that are made only on request, all by PyMC's own tools."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.model.transform.optimization import freeze_dims_and_data

from zerofreq.errors import InputError
from zerofreq.inference.groups import draws_group
from zerofreq.integral.likelihood import pymc_model
from zerofreq.integral.posterior import IntegralPosterior
from zerofreq.support.arrays import Array

GROUPS = ("log_likelihood", "log_prior", "prior_predictive", "posterior_predictive")

Task = Callable[[pm.Model, xr.Dataset, np.random.Generator], dict[str, Array]]


def extra_groups(
    posterior: IntegralPosterior, fcut: float, names: tuple[str, ...]
) -> dict[str, xr.Dataset]:
    """Return the named groups, for the frequencies and the priors of the cutoff ``fcut``."""
    if unknown := [name for name in names if name not in GROUPS]:
        raise InputError(f"There is no group {unknown[0]!r}. Known are {', '.join(GROUPS)}.")
    freqs = posterior.fitters[0].windows.at(fcut).data["freqs"]
    tasks = dict(zip(GROUPS, (_log_likelihood, _log_prior, _prior, _posterior), strict=True))
    groups = {}
    for name in names or GROUPS:
        with _without_logging():
            values = _for_each_model(posterior, fcut, tasks[name])
        if "spectrum" in values:
            groups[name] = draws_group({"spectrum": values.pop("spectrum")}, freq=freqs)
        if values:
            groups[name.removesuffix("_predictive")] = draws_group(values)
    return groups


def _for_each_model(posterior: IntegralPosterior, fcut: float, task: Task) -> dict[str, Array]:
    """Run a task on the draws of each model, and put its output in the places of those draws."""
    mixture, sample = posterior.mixture, posterior.mixture.sample
    rng = np.random.default_rng([mixture.sampling.seed, 1])
    fitters = list(dict.fromkeys(posterior.fitters[index] for index in sample.points))
    several = len(set(posterior.fitters)) > 1
    merged: dict[str, Array] = {}
    for fitter in fitters:
        model, _ = pymc_model(fitter.model, fitter.priors, fitter.windows.at(fcut).data)
        free = [variable.name for variable in model.free_RVs]
        indices = [index for index in sample.points if posterior.fitters[index] is fitter]
        parts = [
            fitter.compiled.evaluate(sample.points[i], mixture.components[i].data) for i in indices
        ]
        pars = {name: np.concatenate([part[name] for part in parts])[None] for name in free}
        places = tuple(np.concatenate([np.argwhere(sample.origin == i) for i in indices]).T)

        values = task(model, draws_group(pars), rng)
        if several and task is _log_prior:
            values = {"parameters": np.sum(list(values.values()), axis=0)}
        elif several:
            values = {name: values[name] for name in ("acint", "spectrum") if name in values}
        for name, value in values.items():
            merged.setdefault(name, np.empty((*sample.origin.shape, *value.shape[1:])))
            merged[name][places] = value
    return merged


def _log_likelihood(model: pm.Model, pars: xr.Dataset, _: Any) -> dict[str, Array]:
    # PyMC ignores the potential, but the posterior was formed with the weighted terms.
    terms = _log_density(pm.stats.compute_log_likelihood, model, pars)["spectrum"]
    return {"spectrum": terms * model["weights"].get_value()}


def _log_prior(model: pm.Model, pars: xr.Dataset, _: Any) -> dict[str, Array]:
    return _log_density(pm.stats.compute_log_prior, model, pars)


def _log_density(compute: Any, model: pm.Model, pars: xr.Dataset) -> dict[str, Array]:
    # PyMC 5 wants an InferenceData and PyMC 6 a DataTree, but both only look up this group.
    terms = compute({"posterior": pars}, model=model, extend_inferencedata=False, **_options())
    return {name: variable.values[0] for name, variable in terms.data_vars.items()}


def _prior(model: pm.Model, pars: xr.Dataset, rng: np.random.Generator) -> dict[str, Array]:
    if any(isinstance(variable.owner.op, pm.Flat | pm.HalfFlat) for variable in model.free_RVs):
        raise InputError("Flat priors cannot be drawn from, so they have no prior predictive.")
    names = list(dict.fromkeys(["acint", *map(str, pars.data_vars), "spectrum"]))
    variables = [model[name] for name in names]
    drawn = pm.draw(variables, draws=pars.sizes["draw"], random_seed=rng, mode="NUMBA")
    shapes = [(pars.sizes["draw"], *[-1] * variable.ndim) for variable in variables]
    return {name: v.reshape(shape) for name, v, shape in zip(names, drawn, shapes, strict=True)}


def _posterior(model: pm.Model, pars: xr.Dataset, rng: np.random.Generator) -> dict[str, Array]:
    # PyMC 5 would redraw from its prior any parameter that depends on a pm.Data.
    drawn = pm.sample_posterior_predictive(
        pars, freeze_dims_and_data(model), random_seed=rng, return_inferencedata=False, **_options()
    )
    return {"spectrum": drawn["spectrum"][0]}


def _options() -> dict[str, Any]:
    """Return new options each time, since PyMC 5 writes into them."""
    return {"progressbar": False, "compile_kwargs": {"mode": "NUMBA"}}


@contextmanager
def _without_logging() -> Iterator[None]:
    """PyMC says that it ignores the potential, as it should here."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The effect of Potentials")
            yield
    finally:
        logger.setLevel(level)

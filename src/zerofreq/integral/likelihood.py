"""The PyMC model of a spectrum: the one statement of its likelihood."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from zerofreq.errors import InputError, require_positive
from zerofreq.inference.compiler.cache import source_stamp
from zerofreq.inference.compiler.compiled import CompiledModel, Data, compile_model
from zerofreq.integral import family, models
from zerofreq.integral.cutoffs import Windows
from zerofreq.integral.models import SpectrumModel
from zerofreq.spectra.spectrum import Spectrum

if TYPE_CHECKING:
    import pymc as pm

Priors = Mapping[str, Any] | Literal["flat"] | None

_VECTORS = "freqs", "amplitudes", "shapes", "weights"


def build_model(
    spectrum: Spectrum,
    model: SpectrumModel,
    fcut: float,
    *,
    priors: Priors = None,
    switch_exponent: float = 8.0,
) -> "pm.Model":
    """Return the PyMC model that ``estimate_acint`` fits at one cutoff, in the user's units.

    The observed variable ``spectrum`` is Gamma distributed around ``model_spectrum``. The
    potential ``cutoff`` scales the log-likelihood of each frequency by its weight.
    """
    check_models([model], priors)
    data = Windows(spectrum, switch_exponent).at(require_positive("fcut", fcut)).data
    return pymc_model(model, priors, data)[0]


def pymc_model(
    model: SpectrumModel, priors: Priors, data: Data
) -> tuple["pm.Model", dict[str, Any]]:
    """Return the model, and the medians of the default priors, where a fit starts."""
    import pymc as pm
    import pytensor.tensor as pt

    from zerofreq.inference.compiler.graph import typical_value

    with pm.Model(coords={"freq": data["freqs"]}, model=None) as built:
        names = dict.fromkeys(["level", "fcut", *model._data_names])
        numbers = {name: pm.Data(name, float(data[name])) for name in names}
        defaults = model.priors(numbers["level"], numbers["fcut"])
        if priors == "flat":
            chosen = {name: pm.Flat.dist() for name in defaults}
        else:
            chosen = defaults | dict(priors or {})
        pars = {name: built.register_rv(_copy(name, chosen[name]), name) for name in chosen}
        constants = {name: numbers[name] for name in model._data_names}

        def model_spectrum(at: Any) -> Any:
            return model.amplitudes(at, **pars, **constants) * pt.ones_like(at)

        for name, value in model._derived(*pars.values()).items():
            pm.Deterministic(name, value)
        if "acint" not in pars:
            pm.Deterministic("acint", model_spectrum(pt.zeros(1))[0])
        _add_likelihood(data, model_spectrum)
    return built, {name: typical_value(prior) for name, prior in defaults.items()}


def scatter(shapes: Any, mean: Any) -> Any:
    """Return the distribution of amplitudes around a model spectrum."""
    import pymc as pm

    return pm.Gamma.dist(shapes, shapes / mean)


def _add_likelihood(data: Data, expression: Callable[[Any], Any]) -> None:
    """Add the Gamma likelihood of the amplitudes, and the cutoff, to the enclosing model."""
    import pymc as pm

    freqs, amplitudes, shapes, weights = (
        pm.Data(name, data[name], dims="freq") for name in _VECTORS
    )
    if is_binned := "spreads" in data:
        spreads, kept = (
            pm.Data("spreads", data["spreads"], dims="freq"),
            pm.Data("kept", data["kept"]),
        )
        mean = kept / 2 * (expression(freqs - spreads) + expression(freqs + spreads))
    else:
        mean = expression(freqs)
    mean = pm.Deterministic("model_spectrum", mean, dims="freq")
    gamma = pm.modelcontext(None).register_rv(
        scatter(shapes, mean), "spectrum", observed=amplitudes, dims="freq"
    )
    terms = pm.logp(gamma, amplitudes)
    pm.Potential("cutoff", (weights - 1) * terms, dims="freq")
    if is_binned:
        best = pm.logp(scatter(shapes, amplitudes), amplitudes)
        pm.Deterministic("deviance", 2 * (weights * (best - terms)).sum())


def _copy(name: str, prior: Any) -> Any:
    """Return a fresh variable, so that one distribution can serve many parameters and models."""
    from pymc.distributions.shape_utils import change_dist_size
    from pymc.logprob.abstract import MeasurableOp

    op = getattr(getattr(prior, "owner", None), "op", None)
    if not isinstance(op, MeasurableOp) or prior.ndim != 0 or prior.dtype != "float64":
        raise InputError(
            f"The prior of {name} must be a continuous scalar PyMC distribution, "
            f"such as pm.Normal.dist(0, 1), got {prior!r}."
        )
    return change_dist_size(prior, ())


def check_models(candidates: Sequence[Any], priors: Any) -> None:
    """Raise InputError unless these are distinct models, with priors that suit them."""
    for model in candidates or [candidates]:
        if not isinstance(model, SpectrumModel):
            raise InputError(f"Expected a model such as ExpPolyModel([0, 2]), got {model!r}.")
    names = [model.name for model in candidates]
    if len(set(names)) < len(names):
        raise InputError(f"Models to average must have distinct names, got {', '.join(names)}.")
    if isinstance(priors, Mapping):
        known = dict.fromkeys(name for model in candidates for name in model.par_names)
        if unknown := [name for name in priors if name not in known]:
            raise InputError(
                f"{' + '.join(names)} has no parameter {unknown[0]!r} to put a prior on. "
                f"Its parameters are {', '.join(known)}."
            )
    elif priors is not None and not (isinstance(priors, str) and priors == "flat"):
        raise InputError(f'priors must be None, "flat" or a dict by name, got {priors!r}.')


def own_priors(model: SpectrumModel, priors: Priors) -> Priors:
    """Return those of the priors that concern this model."""
    if not isinstance(priors, Mapping):
        return priors
    return {name: priors[name] for name in model.par_names if name in priors} or None


def describe_priors(priors: Priors) -> str:
    """Return the user's choice of priors in words."""
    if not isinstance(priors, Mapping):
        return priors or "default"
    from pymc.printing import str_for_dist

    named = {name: str_for_dist(_copy(name, prior)) for name, prior in priors.items()}
    return ", ".join(f"{name} ~ {text.split('~ ')[-1]}" for name, text in named.items())


def compiled_model(model: SpectrumModel, priors: Priors) -> CompiledModel:
    """Return the compiled PyMC model, which serves every spectrum and cutoff."""
    key = None
    # Only our own classes are known to give the same graph for the same attributes.
    if type(model).__module__ in (models.__name__, family.__name__) and not isinstance(
        priors, Mapping
    ):
        key = f"{type(model).__name__} {vars(model)} {priors} {_stamp()}"
    vectors = [*_VECTORS, *["spreads"] * isinstance(model, family.RationalModel)]
    numbers = "level", "fcut", "kept", *model._data_names
    placeholder = dict.fromkeys(vectors, np.ones(2)) | dict.fromkeys(numbers, 1.0)
    return compile_model(partial(pymc_model, model, priors, placeholder), model.name, key)


@cache
def _stamp() -> str:
    return source_stamp(__file__, models.__file__, family.__file__)

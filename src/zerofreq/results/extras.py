"""The groups that ``extend`` adds, from a PyMC model whose free variables the result reports."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.pytensorf import compile as compile_graph

from zerofreq.errors import InputError
from zerofreq.inference.groups import draws_group
from zerofreq.results.estimate import EXTRA_GROUPS
from zerofreq.results.named_priors import uncompiled
from zerofreq.support.arrays import Array
from zerofreq.support.progress import track

# Of one group, which is then 400 MB.
MAX_VALUES = 50_000_000

Groups = dict[str, xr.Dataset]


@dataclass(frozen=True, eq=False)
class Extras(ABC):
    """``model`` has one observed variable, and ``draws`` are the posterior by chain and draw."""

    model: pm.Model
    draws: Mapping[str, Array]
    seed: int

    def groups(self, names: tuple[str, ...]) -> Groups:
        """Make the named groups. A bare ``extend()`` leaves out those that cannot be made."""
        groups: Groups = {}
        for name in names:
            rng = np.random.default_rng([self.seed, 1, EXTRA_GROUPS.index(name)])
            try:
                if name != "log_prior":
                    self.require_affordable(name)
                groups |= getattr(self, name)(rng)
            except InputError:
                if names is not EXTRA_GROUPS:  # the constant itself stands for no names
                    raise
        return groups

    @abstractmethod
    def prior_terms(self) -> dict[str, Any]:
        """Return the expression of the log density of each prior."""

    @abstractmethod
    def draw_prior(self, count: int, rng: np.random.Generator) -> dict[str, Array]:
        """Return draws of the free variables from their priors."""

    def require_affordable(self, name: str) -> None:
        """Raise InputError if a group of a value per draw and observation is too costly."""
        if (size := self.count * self.observations.size) > MAX_VALUES:
            raise InputError(
                f"{name} would hold {size:.2g} values, past the limit of {MAX_VALUES:.0e}. "
                "Estimate again with fewer draws, or on a part of the data."
            )

    def log_likelihood(self, rng: np.random.Generator) -> Groups:
        """The log density of each observation."""
        terms = {self.observed.name: pm.logp(self.observed, self.observations)}
        return {"log_likelihood": self.labelled(self.evaluate(terms, self.draws, rng))}

    def log_prior(self, rng: np.random.Generator) -> Groups:
        """The log density of each prior."""
        return {"log_prior": draws_group(self.evaluate(self.prior_terms(), self.draws, rng))}

    def prior_predictive(self, rng: np.random.Generator) -> Groups:
        """Draws from the priors, and data for each."""
        drawn = self.draw_prior(self.count, rng)
        free = {name: x.reshape(self._shape + x.shape[1:]) for name, x in drawn.items()}
        named = {item.name: item for item in [*self.model.deterministics, self.observed]}
        values = self.evaluate(named, free, rng)
        data = {self.observed.name: values.pop(self.observed.name)}
        return {"prior": self.labelled(free | values), "prior_predictive": self.labelled(data)}

    def posterior_predictive(self, rng: np.random.Generator) -> Groups:
        """New data for each draw."""
        data = self.evaluate({self.observed.name: self.observed}, self.draws, rng)
        return {"posterior_predictive": self.labelled(data)}

    @property
    def observed(self) -> Any:
        """The observed variable."""
        return self.model.observed_RVs[0]

    @property
    def observations(self) -> Array:
        """Its values."""
        return self.model.rvs_to_values[self.observed].eval(mode=uncompiled())

    @property
    def count(self) -> int:
        """The number of draws in all chains."""
        return int(np.prod(self._shape))

    def evaluate(
        self, outputs: Mapping[str, Any], draws: Mapping[str, Array], rng: np.random.Generator
    ) -> dict[str, Array]:
        """Return expressions of the free variables at each draw."""
        free, seed = self.model.free_RVs, int(rng.integers(2**32))
        function = compile_graph(
            free, [*outputs.values()], seed, mode=uncompiled(), on_unused_input="ignore"
        )
        values: dict[str, Array] = {}
        with np.errstate(all="ignore"):
            for place in track(list(np.ndindex(self._shape)), "evaluating the draws"):
                row = function(*(draws[variable.name][place] for variable in free))
                for name, value in zip(outputs, row, strict=True):
                    if name not in values:
                        values[name] = np.empty(self._shape + np.shape(value))
                    values[name][place] = value
        return values

    def labelled(self, values: Mapping[str, Array]) -> xr.Dataset:
        """Label variables of the model by chain, draw and their own dimensions."""
        dims = {name: self.model.named_vars_to_dims.get(name, ()) for name in values}
        coords = {dim: np.array(self.model.coords[dim]) for own in dims.values() for dim in own}
        return xr.Dataset(
            {name: (("chain", "draw", *dims[name]), value) for name, value in values.items()},
            {"chain": range(self._shape[0]), "draw": range(self._shape[1]), **coords},
        )

    @property
    def _shape(self) -> tuple[int, ...]:
        return next(iter(self.draws.values())).shape[:2]

"""The estimate of one mean, and a table of several."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

from zerofreq.errors import InputError
from zerofreq.integral.posterior import IntegralPosterior
from zerofreq.integral.result import AcintEstimate
from zerofreq.results.registry import saved
from zerofreq.support.arrays import Array
from zerofreq.support.summary import Row, html_table, plus_minus, text_table


@dataclass(frozen=True, eq=False)
class MeanPosterior(IntegralPosterior):
    """Given the integral, which is its variance, the mean is normal around the sample mean."""

    centre: float = 0.0

    @cached_property
    def draws(self) -> dict[str, Array]:
        draws = super().draws
        rng = np.random.default_rng([self.mixture.sampling.seed, 2])
        return {"mean": rng.normal(self.centre, np.sqrt(abs(draws["acint"]))), **draws}


@saved
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanEstimate(AcintEstimate):
    """The mean of ``nsample`` correlated values. Its variance is ``acint``."""

    mean: float
    nsample: int
    name: str = ""

    quantity: ClassVar[str] = "mean"

    @property
    def title(self) -> str:
        return f"Mean of {self.name}" if self.name else "Mean"

    @property
    def mean_std(self) -> float:
        """The standard error of the mean."""
        return math.sqrt(self.acint)

    @property
    def ess(self) -> float:
        """How many independent samples give this error. Anticorrelation lifts it over nsample."""
        return self.nsample * self.spectrum.timestep / (2 * self.corrtime_int)

    def _interval(self, prob: float, name: str) -> tuple[float, float]:
        if name != "mean":
            return super()._interval(prob, name)
        # The quantile of the mixture of normals itself, without the noise of drawing from it.
        stds = np.sqrt(abs(self._posterior.draws["acint"].ravel()))
        reach = ndtri((1 + prob) / 2) * np.geomspace(stds.min(), stds.max(), 200)
        half = float(np.interp((1 + prob) / 2, ndtr(reach[:, None] / stds).mean(axis=1), reach))
        return self.mean - half, self.mean + half

    def _label(self, name: str) -> str:
        return "variance of the mean" if name == "acint" else super()._label(name)

    def _headline(self) -> list[Row]:
        return [
            Row("mean", plus_minus(self.mean, self.mean_std)),
            self._interval_row(),
            Row("effective samples", f"{self.ess:.0f}", f"of {self.nsample}"),
            Row("variance of the mean", plus_minus(self.acint, self.acint_std)),
        ]

    def _json_names(self) -> list[str]:
        return ["mean", "mean_std", "ess", "nsample", *super()._json_names()]


@dataclass(frozen=True, eq=False, repr=False)
class Means(Mapping[str, MeanEstimate]):
    """The estimate of each variable, by name. ``skipped`` says why any other has none."""

    estimates: dict[str, MeanEstimate]
    skipped: dict[str, str]

    @classmethod
    def checked(cls, estimates: dict[str, MeanEstimate], skipped: dict[str, str]) -> "Means":
        """Return the means, or raise InputError with each reason if there are none."""
        if not estimates:
            reasons = {why: f"\n  {name}: {why}" for name, why in reversed(skipped.items())}
            raise InputError("No mean can be estimated." + "".join(reversed(reasons.values())))
        return cls(estimates, skipped)

    def __getitem__(self, name: str) -> MeanEstimate:
        if name in self.skipped:
            raise KeyError(f"{name} has no estimate: {self.skipped[name]}")
        return self.estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def to_dict(self) -> dict[str, Any]:
        """Return all estimates as values that JSON can hold."""
        estimates = {name: estimate.to_dict() for name, estimate in self.items()}
        return {"estimates": estimates, "skipped": self.skipped}

    def __repr__(self) -> str:
        return "\n".join([text_table("Means", self._lines()), *self._remarks()])

    def _repr_html_(self) -> str:
        return html_table("Means", self._lines(), self._remarks())

    def _lines(self) -> list[list[str]]:
        return [["variable", "mean", "effective samples", "corr. time", "warnings"]] + [
            [
                name,
                plus_minus(one.mean, one.mean_std),
                f"{one.ess:.0f}",
                f"{one.corrtime_int:.3g} {one.spectrum.time_unit}",
                ", ".join(caution.code for caution in one.warnings),
            ]
            for name, one in self.items()
        ]

    def _remarks(self) -> list[str]:
        """Give each kind of warning once: the table says which variables have it."""
        notes = dict.fromkeys(f"note {note}" for one in self.values() for note in one.notes)
        first: dict[str, str] = {}
        for name, one in self.items():
            for caution in one.warnings:
                first.setdefault(caution.code, f"warning for {name}: {caution}")
        skipped = [f"skipped {name}: {reason}" for name, reason in self.skipped.items()]
        return [*notes, *skipped, *first.values()]

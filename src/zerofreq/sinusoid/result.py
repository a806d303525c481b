"""The estimate of a frequency."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from zerofreq.results.estimate import Estimate, Plots
from zerofreq.results.registry import saved
from zerofreq.spectra.screening import FALSE_ALARM
from zerofreq.support.arrays import Array
from zerofreq.support.summary import Row, plus_minus, rounded

# The exact quantiles are kept at these normal scores.
SCORES = np.linspace(-6, 6, 1201)


@saved
@dataclass(frozen=True)
class Peak:
    """One mode of the exact posterior."""

    frequency: float
    probability: float


@saved
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FrequencyEstimate(Estimate):
    """The posterior of ``y = offset + amplitude cos(2π frequency (t - epoch) + phase) + noise``.

    ``frequency`` and ``period`` are posterior means. ``least_squares`` is the frequency of the
    best fit, ``coefficients`` its offset, cosine and sine, and ``residual_std`` its noise, with
    n - 3 degrees of freedom, as a factor on the error bars if there are any. ``false_alarm`` is
    the chance that noise alone fits as well. ``nyquist`` is None for uneven times.
    """

    frequency: float
    frequency_std: float
    period: float
    period_std: float
    mode: float
    least_squares: float
    coefficients: Array
    residual_std: float
    peaks: tuple[Peak, ...]
    false_alarm: float
    fmin: float
    fmax: float
    nyquist: float | None
    epoch: float
    npoint: int
    quantiles: Array
    time_unit: str = ""

    quantity: ClassVar[str] = "frequency"

    @property
    def title(self) -> str:
        return "Frequency of a sinusoid"

    @property
    def has_signal(self) -> bool:
        """Whether noise alone is unlikely to fit this well."""
        return self.false_alarm < FALSE_ALARM

    @property
    def amplitude(self) -> float:
        """The posterior mean of the amplitude."""
        return float(self._posterior.draws["amplitude"].mean())

    @property
    def phase(self) -> float:
        """The posterior mean of the phase at ``epoch``, in radians."""
        return float(self._posterior.draws["phase"].mean())

    def _interval(self, prob: float, name: str) -> tuple[float, float]:
        if self.method != "grid" or name not in ("frequency", "period"):
            return super()._interval(prob, name)
        score = ndtri((1 + prob) / 2)
        low, high = np.interp([-score, score], SCORES, self.quantiles).tolist()
        return (low, high) if name == "frequency" else (1 / high, 1 / low)

    def _unit(self, name: str) -> str:
        per_time = self.time_unit and f"1/{self.time_unit}"
        return {"frequency": per_time, "period": self.time_unit, "phase": "rad"}.get(name, "")

    def _rows(self) -> list[Row]:
        def row(name: str, remark: str = "") -> Row:
            return Row(name, plus_minus(*self._moments(name), self._unit(name)), remark)

        rows = [Row("frequency", "no clear signal")]
        if self.has_signal:
            widened = self.frequency_std > np.ptp(self.interval(0.95)) / 3
            rows = [
                row("frequency", "far peaks widen the ±" if widened else ""),
                self._interval_row(),
                *map(row, ("period", "amplitude")),
                row("phase", f"at t = {self.epoch:.12g}"),
                *map(row, ("offset", "sigma")),
                Row("least squares", rounded(self.least_squares, self.frequency_std / 10)),
            ]
        if len(self.peaks) > 1 or not self.has_signal:
            rows += [
                Row(f"peak {rank}", f"{peak.frequency:.8g}", f"probability {peak.probability:.2g}")
                for rank, peak in enumerate(self.peaks, 1)
            ]
        folding = self.nyquist and f"frequencies above {self.nyquist:.6g} fold back"
        return [
            *rows,
            Row("data", f"{self.npoint} points, by {self.method}"),
            Row(
                "searched",
                f"{self.fmin:.4g} to {self.fmax:.6g}",
                folding or "uneven times: there may be more above",
            ),
            Row("false-alarm chance", f"{self.false_alarm:.1g}", f"target < {FALSE_ALARM}"),
        ]

    def _plots(self) -> Plots:
        from zerofreq.sinusoid.plots import PLOTS

        return PLOTS

    def _json_names(self) -> list[str]:
        names = """frequency frequency_std period period_std mode least_squares coefficients
            residual_std amplitude phase epoch peaks has_signal false_alarm fmin fmax nyquist"""
        return names.split()

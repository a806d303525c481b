"""The plots of a sinusoid."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from zerofreq.results import style
from zerofreq.sinusoid.result import FrequencyEstimate
from zerofreq.support.arrays import Array

CURVES = 40
CYCLES = 12


def scan(result: FrequencyEstimate, ax: Axes) -> None:
    """The exact log posterior over the whole range, with the peaks that hold its probability."""
    outline = result.idata["scan"]["log_posterior"]
    ax.plot(outline["frequency"], outline, color=style.FIT, linewidth=0.7)
    for peak, colour in zip(result.peaks, style.COLOURS[1:], strict=False):
        height = outline.sel(frequency=peak.frequency, method="ffill")
        text = f"{peak.frequency:.6g}: {peak.probability:.0%}"
        ax.plot(peak.frequency, height, "v", color=colour, label=text)
    style.legend(ax)
    ax.set(xlabel=style.quantity_label(result, "frequency"), ylabel="log posterior, from its top")


def curves(result: FrequencyEstimate, ax: Axes) -> None:
    """The data with curves drawn from the posterior, over the cycles that hold most points."""
    t, length = result.idata["constant_data"]["t"].values, CYCLES / result.mode
    first = (t.searchsorted(t + length) - np.arange(len(t))).argmax()
    shown = (t >= t[first]) & (t <= t[first] + length)
    dense = np.linspace(t[first], min(t[first] + length, t[-1]), 40 * CYCLES)
    origin = t[first] if abs(t[first]) > 100 * length else 0.0
    _draw_data(result, ax, t[shown] - origin, shown)
    _draw_curves(result, ax, dense - origin, dense, zorder=1)
    ax.set_xlabel(style.label(f"time since {origin:.12g}" if origin else "time", result.time_unit))


def folded(result: FrequencyEstimate, ax: Axes) -> None:
    """All data folded at the most probable frequency, with curves drawn from the posterior."""
    t = result.idata["constant_data"]["t"].values
    _draw_data(result, ax, (t - result.epoch) * result.mode % 1, slice(None))
    # The cycle in the middle of the data is the one whose phase is known best.
    cycle, phases = np.floor((t.mean() - result.epoch) * result.mode), np.linspace(0, 1, 100)
    _draw_curves(result, ax, phases, result.epoch + (cycle + phases) / result.mode, zorder=3)
    ax.set_xlabel("phase [cycles]")


def _draw_data(result: FrequencyEstimate, ax: Axes, x: Array, shown: Any) -> None:
    y, sigma = result.idata["observed_data"]["y"][shown], result.idata["constant_data"]["sigma"]
    bars = sigma[shown] if np.ptp(sigma.values) and len(x) < 2000 else None
    size = np.clip(80 / np.sqrt(len(x)), 1, 6)
    ax.errorbar(x, y, bars, fmt=".", color=style.DATA, markersize=size, linewidth=0.5, label="data")
    ax.set_ylabel("y")


def _draw_curves(result: FrequencyEstimate, ax: Axes, x: Array, times: Array, zorder: int) -> None:
    draws = {name: values[0, :CURVES] for name, values in result._posterior.draws.items()}
    angles = 2 * np.pi * np.outer(times - result.epoch, draws["frequency"]) + draws["phase"]
    lines = draws["offset"] + draws["amplitude"] * np.cos(angles)
    ax.plot(x, lines, color=style.FIT, alpha=0.15, linewidth=0.8, zorder=zorder)
    ax.plot([], [], color=style.FIT, label="posterior draws")
    style.legend(ax, loc="upper right")


PLOTS = {plot.__name__: plot for plot in (style.posterior, scan, curves, folded)}

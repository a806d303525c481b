"""Positions and dipoles become their mean rates of change between rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from zerofreq.errors import Caution
from zerofreq.series.sequences import checked_values
from zerofreq.spectra.periodogram import PowerSum, row_chunks, sum_power
from zerofreq.support.arrays import Array

# In units of the median step, which is 0.67 σ. A step across the whole range need not be as large.
MAX_STEP = 15
MAX_CROSSING = 7
WHOLE_RANGE = 0.9


def power_of_rates(
    paths: Any, prefactors: Array, timestep: float
) -> tuple[PowerSum, tuple[Caution, ...]]:
    """Sum the power of the differences over the time step, and report the first leap."""
    leaps: list[Caution] = []

    def rates() -> Iterator[Array]:
        for rows in row_chunks(paths):
            values = checked_values(paths[rows], rows.start)
            steps = np.diff(values)
            leaps.extend(_leaps(values, abs(steps), rows.start))
            yield steps / timestep

    return sum_power(rates(), prefactors), tuple(leaps[:1])


def _leaps(values: Array, sizes: Array, first: int) -> Iterator[Caution]:
    largest = sizes.max(axis=1, initial=0)
    limit = np.where(largest > WHOLE_RANGE * np.ptp(values, axis=1), MAX_CROSSING, MAX_STEP)
    for row in np.flatnonzero(largest > limit * np.median(sizes, axis=1))[:1]:
        yield Caution(
            "leap",
            f"Sequence {first + row} leaps at step {sizes[row].argmax() + 1} (from 0). Unless "
            "that is a real hop, the coordinates are wrapped into the box, and this result is "
            "wrong. Unwrap them (LAMMPS: xu yu zu; GROMACS: -pbc nojump).",
        )

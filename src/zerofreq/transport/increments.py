"""Positions and dipoles become their mean rates of change between rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from zerofreq.errors import Caution
from zerofreq.series.sequences import checked_values
from zerofreq.spectra.periodogram import row_chunks
from zerofreq.support.arrays import Array

# In units of the median step, which is 0.67 σ. A step across the whole range need not be as large.
MAX_STEP = 15
MAX_CROSSING = 7
WHOLE_RANGE = 0.9


def rates(paths: Any, timestep: float, cautions: list[Caution]) -> Iterator[Array]:
    """Yield the differences over the time step, a few rows at a time, and report any leap."""
    leapt = False
    for rows in row_chunks(paths):
        values = checked_values(paths[rows], rows.start)
        steps = np.diff(values)
        sizes = abs(steps)
        largest = sizes.max(axis=1, initial=0)
        limit = np.where(largest > WHOLE_RANGE * np.ptp(values, axis=1), MAX_CROSSING, MAX_STEP)
        leaps = np.flatnonzero(largest > limit * np.median(sizes, axis=1))
        if len(leaps) and not leapt:
            leapt = True
            text = (
                f"Sequence {rows.start + leaps[0]} leaps at step {sizes[leaps[0]].argmax() + 1} "
                "(from 0). Unless that is a real hop, the coordinates are wrapped into the box, "
                "and this result is wrong. Unwrap them (LAMMPS: xu yu zu; GROMACS: -pbc nojump)."
            )
            cautions.append(Caution("leap", text))
        yield steps / timestep

"""The motion of the whole system, or of its framework, is not diffusion, and is removed."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from zerofreq.errors import Caution, InputError
from zerofreq.series.runs import Runs
from zerofreq.spectra.periodogram import row_chunks
from zerofreq.support.arrays import Array
from zerofreq.support.provenance import Provenance
from zerofreq.trajectories import Paths
from zerofreq.transport.particles import Particles
from zerofreq.transport.scratch import shifted
from zerofreq.transport.shared import judge_sharing

Drift = Literal["auto", "system", "framework", "none"]

AS_GIVEN = "the coordinates as given"
_KEEP = "--drift none (drift=) keeps it."


class Frame(NamedTuple):
    """What is taken to be at rest. Its ``motion`` is subtracted, and ``gain`` makes up for that."""

    name: str = AS_GIVEN
    motion: Array | None = None
    gain: float = 1.0
    note: str = ""
    doubt: str = ""


class AtRest(NamedTuple):
    """Runs in the named ``frame``. The diffusion in each is to be multiplied by its gain."""

    runs: Runs
    gains: Array
    frame: str
    provenance: Provenance


def require_drift(drift: str) -> None:
    """Check the option before a long file is read."""
    if drift not in get_args(Drift):
        raise InputError(f"drift must be one of {', '.join(get_args(Drift))}, got {drift!r}.")


def without_drift(particles: Particles, drift: Drift, accumulated: bool = True) -> AtRest:
    """Subtract from each run the motion of what should be at rest."""
    runs = particles.runs
    if drift == "none":
        frames = [Frame()] * len(runs.values)
    elif particles.paths:
        frames = [_frame_of_paths(runs, *item, drift) for item in enumerate(particles.paths)]
    else:
        frames = [_frame_of_array(run, particles.width, drift, accumulated) for run in runs.values]
    values = [shifted(run, frame.motion) for run, frame in zip(runs.values, frames, strict=True)]
    told = Provenance(
        notes=tuple({Caution("drift-removed", one.note): 0 for one in frames if one.note}),
        warnings=tuple({Caution("shared-motion", one.doubt): 0 for one in frames if one.doubt}),
    )
    name = " or ".join(dict.fromkeys(frame.name for frame in frames))
    return AtRest(replace(runs, values=values), np.array([one.gain for one in frames]), name, told)


def is_whole_system(paths: Paths) -> bool:
    """Whether the file holds nothing but the selected particles."""
    return paths.others_centre is None


def _frame_of_paths(runs: Runs, number: int, paths: Paths, drift: Drift) -> Frame:
    if drift == "framework" or (drift == "auto" and paths.others_bound):
        if paths.others_centre is None:
            raise InputError("The framework is the atoms that are not selected, but all are.")
        name, motion = "the framework (the atoms that are not selected)", paths.others_centre
    else:
        name, motion = "the centre of mass of the system", paths.centre
        # The centre of mass of a lone molecule is what diffuses.
        is_alone = drift == "auto" and is_whole_system(paths)
        if is_alone and (sharing := judge_sharing(runs.values[number], 3, True)).together:
            return _one_body(sharing.is_shared)
    note = f"The motion of {name} was removed. {_KEEP}"
    return Frame(name, runs.alongside(motion, number), note=note)


def _frame_of_array(values: Any, width: int, drift: Drift, accumulated: bool) -> Frame:
    if drift == "framework":
        raise InputError("Only a trajectory shows its framework. Subtract it from the array.")
    if drift == "system" and not (width and len(values) > width):
        raise InputError("To remove their mean, give two or more particles as (steps, atoms, 3).")
    if not width:
        return Frame()
    is_shared, together, bodies = judge_sharing(values, width, accumulated)
    if drift == "auto" and (together or not is_shared):
        return _one_body(is_shared)
    count, total = len(values) // width, np.zeros((width, values.shape[1]))
    for rows in row_chunks(values, width):
        total += np.asarray(values[rows], float).reshape(-1, *total.shape).sum(axis=0)
    # The mean of N independent motions holds 1 / N of each.
    gain = bodies / (bodies - 1)
    why = ", which is far larger than independent ones give," if is_shared else ""
    note = (
        f"The mean motion of the {count} particles{why} was removed. A factor of {gain:.4g} makes "
        f"up for their own part in that mean. {_KEEP}"
    )
    return Frame("the mean of the particles", total / count, gain, note)


def _one_body(is_shared: bool) -> Frame:
    doubt = (
        "The particles move as one body, and the result is that body's. That is right for one "
        "molecule: say --drift none. For a solid that drifts, say --drift system."
    )
    return Frame(doubt=doubt if is_shared else "")

"""One pass over a trajectory gives the paths of the chosen particles, and the centres of mass."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from zerofreq.errors import Caution, InputError, require_positive
from zerofreq.support.arrays import Array
from zerofreq.support.provenance import Provenance
from zerofreq.support.summary import Row
from zerofreq.support.units import UnitSystem
from zerofreq.trajectories.frames import Frame, Indices, Trajectory
from zerofreq.trajectories.reading import blocks, open_trajectory, with_topology
from zerofreq.trajectories.scales import require_clock, settle_timestep, settle_units
from zerofreq.trajectories.selection import Selection, choose
from zerofreq.trajectories.storage import Store
from zerofreq.trajectories.unwrapping import MAX_LONG_SHARE, Unwrapper


@dataclass(frozen=True)
class Paths:
    """Unwrapped ``positions`` of shape (particles, 3, frames), with no drift removed.

    ``members`` holds the particles of each selection. ``centre`` is the centre of mass of the
    whole system, and ``others_centre`` that of the atoms not selected, which are ``others_bound``
    if they stay at their sites. ``natoms`` counts the whole system.
    """

    positions: Array
    members: dict[str, Any]
    units: UnitSystem
    timestep: float
    volume: float | None
    temperature: float | None
    centre: Array
    others_centre: Array | None
    others_bound: bool
    mass_share: float
    natoms: int
    source: str
    provenance: Provenance


def read_paths(
    source: Any,
    *,
    topology: Any = None,
    select: str | Sequence[str] | None = None,
    molecules: bool = False,
    units: str | None = None,
    timestep: float | None = None,
) -> Paths:
    """Read, select and unwrap. ``timestep`` is in the time unit of ``units``, or else in ps."""
    timestep = None if timestep is None else require_positive("timestep", timestep)
    # What MDAnalysis warns of, its guesses and defaults, is refused or stated here. Importing it
    # turns its warnings on again, so ignoring them is not enough.
    with warnings.catch_warnings(record=True, action="ignore"):
        opened = open_trajectory(source)
        return _read(opened, topology, select, molecules, units, timestep)


def _read(
    opened: Trajectory,
    topology: Any,
    select: str | Sequence[str] | None,
    molecules: bool,
    units: str | None,
    timestep: float | None,
) -> Paths:
    system, scale, told = settle_units(opened, units)
    notes = list(opened.notes)
    stream = blocks(opened, notes)
    if len(head := next(stream, [])) < 2:
        raise InputError(f"{opened.name} holds fewer than two whole frames with positions.")
    first, count = head[0], len(head[0].positions)
    described = opened if topology is None else with_topology(opened, topology, count)
    chosen = choose(described.atoms, count, select, molecules, opened.name)
    if timestep is None:
        require_clock(opened, head)

    unwrapper = Unwrapper(first, opened.periodic, opened.unwrapped)
    walk, ticks = _Walk(first, chosen, scale), [(first.time, first.step)]
    for block in chain([head[1:]], stream):
        walk.add(unwrapper.steps(block))
        if not np.isfinite(walk.moved).all():
            where = f"between frames {len(ticks)} and {len(ticks) + len(block)}"
            raise InputError(f"{opened.name} holds a position that is no finite number, {where}.")
        ticks += [(frame.time, frame.step) for frame in block]
    if unwrapper.was_mistaken:
        return _read(replace(opened, unwrapped=True), topology, select, molecules, units, timestep)

    timestep, timing = settle_timestep(opened, ticks, system, timestep, units is None)
    volume = unwrapper.volumes / len(ticks)
    centres = np.concatenate(walk.centres).transpose(1, 2, 0).copy()
    told += timing + chosen.provenance + _judge(unwrapper, chosen, walk.others, opened.name)
    return Paths(
        positions=walk.store.finish().reshape(-1, 3, len(ticks)),
        members=chosen.members,
        units=system,
        timestep=timestep,
        volume=float(volume * scale**3) or None,
        temperature=opened.temperature,
        centre=centres[0],
        others_centre=centres[1] if len(centres) > 1 else None,
        others_bound=walk.others_are_bound(volume or np.ptp(first.positions, axis=0).prod()),
        mass_share=walk.share,
        natoms=count,
        source=opened.name,
        provenance=told + Provenance(notes=tuple(notes)),
    )


class _Walk:
    """Sums the displacements of all atoms into the paths that are kept."""

    def __init__(self, first: Frame, chosen: Selection, scale: float) -> None:
        self.chosen, self.scale, self.store = chosen, scale, Store(3 * len(chosen.starts))
        self.others = np.setdiff1d(np.arange(len(chosen.masses)), chosen.atoms)
        rest = chosen.masses.copy()
        rest[chosen.atoms] = 0
        self.share = float(1 - rest.sum() / chosen.masses.sum())
        self.weights = np.array([m / m.sum() for m in (chosen.masses, rest) if m.any()])
        self.averages = chosen.averages() if len(chosen.atoms) > len(chosen.starts) else None
        start = np.array(first.positions, float)
        if self.averages is not None and first.cell is not None:  # make the molecules whole
            apart = (
                start[chosen.atoms] - start[np.repeat(chosen.atoms[chosen.starts], chosen.sizes)]
            )
            start[chosen.atoms] -= np.rint(apart @ np.linalg.inv(first.cell)) @ first.cell
        self.moved, self.now = np.zeros_like(start), np.zeros(3 * len(chosen.starts))
        self.centres = [np.zeros((1, len(self.weights), 3))]
        self.add(start[None])
        self.moved[:] = 0
        del self.centres[0]

    def add(self, steps: Array) -> None:
        self.moved += steps.sum(0)
        shifts = np.cumsum(self.weights.astype(steps.dtype) @ steps, 0, float)
        self.centres.append(self.centres[-1][-1] + self.scale * shifts)
        if self.averages is not None:
            steps = np.array([self.averages @ frame for frame in steps])
        elif len(self.others) or (np.diff(self.chosen.atoms) < 0).any():
            steps = steps.take(self.chosen.atoms, 1)
        steps = steps.reshape(len(steps), -1)
        for step in steps if self.scale == 1 else np.multiply(steps, self.scale, dtype=float):
            self.now = self.store.append(self.now, step)  # faster than cumsum along this axis

    def others_are_bound(self, volume: float) -> bool:
        """Whether nine in ten of the other atoms end within one atomic spacing of their start."""
        if len(self.weights) < 2:
            return False
        spacing, shifts = np.cbrt(volume / len(self.moved)), self.weights @ self.moved
        # A lone solute never leaves its own centre, so it is judged by that of the system.
        shift = shifts[1] if self.share < 0.8 and len(self.others) > 1 else shifts[0]
        distances = np.linalg.norm(self.moved[self.others] - shift, axis=1)
        return bool(np.mean(distances <= spacing) >= 0.9)


def _judge(unwrapper: Unwrapper, chosen: Selection, others: Indices, name: str) -> Provenance:
    if not unwrapper.periodic.any():
        bare = f"{name} has no periodic cell, so its positions were taken as already unwrapped."
        return Provenance(notes=(Caution("no-cell", bare),))
    folded = bool(unwrapper.jumps)
    how = "unwrapped by minimum images" if folded else "already unwrapped"
    cell = "in a cell that varies" if unwrapper.cell_varies else "in a fixed cell"
    inputs = (Row("positions", how, cell),)
    owner = np.repeat(np.arange(len(chosen.starts)), chosen.sizes)
    groups = [chosen.atoms[np.isin(owner, members)] for members in chosen.members.values()]
    share = max(unwrapper.long_share(group) for group in [*groups, others] if len(group))
    if not folded or share <= MAX_LONG_SHARE:
        return Provenance(inputs)
    sparse = Caution(
        "sparse-frames",
        f"The frames of {name} are too far apart to unwrap: {share:.1%} of the steps come near "
        "half the cell, and longer ones are folded back, so diffusion can come out too low. Write "
        "frames more often, or write unwrapped positions or image flags.",
    )
    return Provenance(inputs, warnings=(sparse,))

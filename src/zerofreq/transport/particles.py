"""Trajectories, arrays and tables all become runs of particles."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from zerofreq.errors import InputError
from zerofreq.io import Metadata, Table
from zerofreq.series.runs import TIMESTEP_TOLERANCE, Columns, Runs, is_list_of_runs, require_alike
from zerofreq.series.sequences import time_last
from zerofreq.support.provenance import Provenance
from zerofreq.trajectories import Paths, is_trajectory, read_paths
from zerofreq.transport.conditions import (
    Box,
    Conditions,
    require_answers,
    stated_conditions,
    with_known_box,
)
from zerofreq.transport.steps import Options, conditions_of, runs_of


class Selection(TypedDict):
    """What to take from a trajectory."""

    topology: Any
    select: str | Sequence[str] | None
    molecules: bool


@dataclass(frozen=True, eq=False)
class Particles:
    """The rows of each run go particle by particle, ``width`` to each, or 0 if that is unknown.

    Only trajectories have ``paths``, one for each run.
    """

    runs: Runs
    width: int
    paths: Sequence[Paths] = ()
    provenance: Provenance = field(default_factory=Provenance)

    def label(self, kind: str) -> str:
        """Say what the rows are."""
        runs = self.runs
        if self.paths:
            return f"the positions of {len(runs.values[0]) // 3} particles ({runs.listed_names})"
        return runs.listed_names if runs.tables else f"{len(runs.values[0])} {kind}"

    def conditions(self, options: Options, box: Box, needs_box: bool) -> Conditions:
        """Find the units and the time step, and record as much of the box as is known."""
        if self.paths:
            state = stated_conditions(self.paths[0].units, self.paths[0].timestep, len(self.paths))
        elif needs_box:
            return conditions_of(self.runs, options, box)  # asks for all at once
        else:
            state = conditions_of(self.runs, options)
        state = with_known_box(state, self.runs, box)
        if needs_box:
            require_answers(state.provenance)
        return replace(state, provenance=self.provenance + state.provenance)


def open_trajectories(
    source: Any,
    columns: Columns,
    kind: str | None,
    selection: Selection,
    units: str | None,
    timestep: float | None,
    run: int | str | None,
) -> list[Paths]:
    """Read one trajectory, or a list of them. For anything else, return none."""
    items = source if isinstance(source, list | tuple) and not is_trajectory(source) else [source]
    found = [isinstance(item, Paths) or is_trajectory(item) for item in items]
    if columns is not None or not any(found):
        for name in (name for name, value in selection.items() if value):
            for item in items:
                if isinstance(item, str | os.PathLike) and not Path(item).exists():
                    raise InputError(f"There is no file {item}.")
            what = "A choice by name" if name == "select" else f"--{name} ({name}=)"
            raise InputError(f"{what} needs a trajectory, not an array or the columns of a table.")
        return []
    if not all(found):
        raise InputError(f"Run {found.index(False) + 1} is not a trajectory, but others are.")
    if kind not in (None, "positions") or run is not None:
        raise InputError("A trajectory is one run of positions. Leave out --kind and --run.")
    read = partial(read_paths, **selection, units=units, timestep=timestep)
    return [item if isinstance(item, Paths) else read(item) for item in items]


def trajectories_of(
    source: Any, columns: Columns, kind: str | None, selection: Selection, options: Options
) -> Particles | None:
    """Return the selected particles, if the source is one or more trajectories."""
    given = options.get("units"), options.get("timestep"), options.get("run")
    if not (paths := open_trajectories(source, columns, kind, selection, *given)):
        return None
    first = paths[0]
    for other in paths[1:]:
        _require_same(first, other)
    values = [one.positions.reshape(-1, one.positions.shape[-1]) for one in paths]
    require_alike(values)
    boxes = [Metadata(volume=one.volume, temperature=one.temperature) for one in paths]
    tables = [
        Table(one.source, "", {}, metadata=box) for one, box in zip(paths, boxes, strict=True)
    ]
    runs = Runs(values, (", ".join(first.members),), tables, first.timestep, first.units.time_unit)
    told = sum((one.provenance for one in paths), Provenance())
    told = Provenance(first.provenance.inputs, *map(_unique, (told.notes, told.warnings)))
    return Particles(runs.without_start(options.get("discard", 0)), 3, paths, told)


def arrays_of(source: Any, columns: Columns, kind: str, options: Options) -> Particles:
    """Return the rows of arrays or the columns of tables, which may not show their layout."""
    runs = runs_of(source, columns, kind, options, of_arrays=Runs.of_trajectories)
    if runs.tables:
        return Particles(runs, _width_by_names(runs.names))
    shape = time_last(item := source[0] if is_list_of_runs(source) else source).shape
    if len(shape) != 3:
        return Particles(runs, 0)
    width = shape[2] if shape[2] <= 3 and not hasattr(item, "dims") else shape[1]
    return Particles(runs, width if width <= 3 else 0)


def with_rows(runs: Runs, rows: Any) -> Runs:
    """Return some rows of each run. A slice leaves them on disk."""
    return replace(runs, values=[run[rows] for run in runs.values])


def _width_by_names(names: tuple[str, ...]) -> int:
    """Know the columns of an array, as [7][1] [7][2] [7][3], and names such as vx7 vy7 vz7."""
    for axes in "123", "12", "xyz", "xy":
        pattern = r"(?<=\]\[)\d+(?=\]$)" if axes[0] == "1" else "[xyz]"
        found = ["".join(re.findall(pattern, name.lower())[-1:]) for name in names]
        if found == [*axes] * (len(names) // len(axes)):
            return len(axes)
    return 0


def _require_same(first: Paths, other: Paths) -> None:
    both = f"{first.source} and {other.source}"
    if first.units != other.units:
        raise InputError(f"The runs {both} are in different units.")
    if not np.isclose(first.timestep, other.timestep, rtol=TIMESTEP_TOLERANCE, atol=0):
        steps = f"{first.timestep:g} and {other.timestep:g} {first.units.time_unit}"
        raise InputError(f"Runs must share one time step, but it is {steps} in {both}.")
    if any(len(rows) != len(other.members[name]) for name, rows in first.members.items()):
        raise InputError(f"Runs must have equally many of each species, but {both} do not.")


def _unique(items: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(items))

"""The ways to read a file, whatever its format."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from os import PathLike
from typing import TYPE_CHECKING

from zerofreq.errors import Caution, InputError, require_count
from zerofreq.io.derived import require_series_names
from zerofreq.io.formats import read_source
from zerofreq.io.source import load_source
from zerofreq.io.table import Table

if TYPE_CHECKING:
    import xarray


def read_runs(path: str | PathLike[str]) -> tuple[Table, ...]:
    """Read every run in a file, gzip-compressed or not; ``"-"`` is standard input."""
    try:
        source = load_source(path)
        runs = read_source(source)
    except MemoryError:
        raise InputError(f"{path} does not fit in memory. Keep fewer rows or columns.") from None
    # Damage to one run must not lock the user out of the others.
    if not any(run.nrow and not run.damage for run in runs):
        for run in runs:
            run.require_intact()
        raise InputError(f"{source.name} holds no complete rows of numbers.")
    require_series_names(source.name, list(runs[0].columns))
    return tuple(runs)


def default_run(runs: Sequence[Table]) -> int:
    """Return the number, from 1, of the longest run, and of the last among equals."""
    return max((run.nrow, number) for number, run in enumerate(runs, 1))[1]


def read_run(path: str | PathLike[str], run: int | None = None) -> Table:
    """Read one run, counted from 1. The default is the longest."""
    runs = read_runs(path)
    number = default_run(runs) if run is None else require_count("run", run)
    if number > len(runs):
        raise InputError(f"{runs[0].source} has no run {number}: the last is run {len(runs)}.")
    table = runs[number - 1]
    table.require_intact()
    if run is None and len(runs) > 1:
        choice = Caution(
            "several-runs",
            f"{table.source} holds {len(runs)} runs. Run {number}, the longest ({table.nrow} "
            "rows), was used. Pick another with --run N, or run=N in Python.",
        )
        return replace(table, notes=(choice, *table.notes))
    return table


def read_table(path: str | PathLike[str], run: int | None = None) -> "xarray.Dataset":
    """Read one run as a Dataset, with a variable per column along the dimension ``row``.

    Rows are as in the file, and a cell without a number is NaN. The attributes are ``source``,
    ``format``, ``notes``, ``time_unit``, ``time_scale`` and the metadata that the file gives. A
    variable has ``units`` if the file states them apart from its name.
    """
    import xarray

    table = read_run(path, run)
    # NetCDF can store neither None nor booleans.
    metadata = {
        key: int(value) if isinstance(value, bool) else value
        for key, value in asdict(table.metadata).items()
        if value is not None
    }
    notes = [str(note) for note in table.notes]
    clock = {"time_unit": table.time_unit, "time_scale": table.time_scale}

    def units(name: str) -> dict[str, str]:
        return {"units": table.units[name]} if name in table.units else {}

    return xarray.Dataset(
        {name: ("row", values, units(name)) for name, values in table.columns.items()},
        attrs={"source": table.source, "format": table.format, "notes": notes, **clock, **metadata},
    )

"""LAMMPS's fix ave/time in scalar mode. It counts steps, and shows no units."""

import re
from dataclasses import replace

from zerofreq.io.sampling import is_axis
from zerofreq.io.source import Source
from zerofreq.io.table import Table
from zerofreq.io.text.sections import opens_with, read_sections

# A user can replace either title line.
MARKER = re.compile(rb"# (?:Time-averaged data for fix|TimeStep\s)")


def recognises(source: Source) -> bool:
    return opens_with(source, MARKER)


def read(source: Source) -> list[Table]:
    runs = read_sections(source, "lammps-ave-time", MARKER)
    return [_with_step(run).with_means() for run in runs]


def _with_step(table: Table) -> Table:
    """The first column counts steps, whatever a custom title calls it."""
    first, *others = table.columns
    if is_axis(first) or "TimeStep" in others:
        return table
    names = ["TimeStep", *others]
    return replace(table, columns=dict(zip(names, table.columns.values(), strict=True)))

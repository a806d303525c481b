"""GPUMD's thermo.out. Only recent versions write a heading."""

import re
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from zerofreq.io.source import HEAD_BYTES, Source
from zerofreq.io.table import Metadata, Table
from zerofreq.io.text.layout import read_columns
from zerofreq.io.text.sections import opens_with, split_sections
from zerofreq.support.units import unit_system

MARKER = re.compile(rb"# dump_thermo \d")
FIRST_ROW = re.compile(rb"\s*((?:[ \t]*[-+.\d][-+.\deE]*)++)[ \t]*\n")
FIXED_FORMAT = re.compile(rb"(?: {3}[ -]\d\.\d{10}e[-+]\d\d)+\s*\n")
SIDES, VECTORS = ["Lx", "Ly", "Lz"], [side + axis for side in "abc" for axis in "xyz"]
_START = ["T", "K", "U", "Pxx", "Pyy", "Pzz", "Pyz", "Pxz", "Pxy"]
NAMES = {9: _START[:6] + SIDES, 12: _START + SIDES, 18: _START + VECTORS}
UNITS = {"T": "K", "[KU]|[KP]E": "eV", "[Ps][xyz]{2}": "GPa", "[Labc][xyz]": "Å"}


def recognises(source: Source) -> bool:
    """Without a heading, it takes GPUMD's name for the file, or its digits and K = 3 N k T / 2."""
    if opens_with(source, MARKER):
        return True
    row = FIRST_ROW.match(source.text, 0, HEAD_BYTES)
    if not row or len(cells := row[1].split()) not in NAMES:
        return False
    if PurePath(source.name).name.startswith("thermo.out"):
        return True
    if not FIXED_FORMAT.match(source.text) or not float(cells[0]) > 0:
        return False
    metal = unit_system("metal")
    natoms = float(cells[1]) * metal.energy / (1.5 * metal.boltzmann * float(cells[0]))
    return natoms > 0.9 and abs(natoms / round(natoms) - 1) < 1e-5


def read(source: Source) -> list[Table]:
    sections = split_sections(source, MARKER) if opens_with(source, MARKER) else [("", source)]
    return [_read_run(heading, part) for heading, part in sections]


def _read_run(heading: str, source: Source) -> Table:
    stated = "".join(re.findall(r"# columns (.*)", heading)[-1:]).split()
    table = read_columns(source, "gpumd", lambda width: stated or NAMES.get(width, []))
    columns: dict[str, Any] = dict(table.columns)
    if set(VECTORS) <= columns.keys():
        cells = np.transpose([columns[name] for name in VECTORS]).reshape(-1, 3, 3)
        with np.errstate(invalid="ignore"):
            columns["Volume"] = abs(np.linalg.det(cells))
    elif set(SIDES) <= columns.keys():
        columns["Volume"] = np.prod([columns[name] for name in SIDES], axis=0)
    for spacing in re.findall(r"# dt_output (\d+\.?\d*(?:e[-+]\d+)?) fs", heading)[-1:]:
        columns["Time (fs)"] = float(spacing) * np.arange(1, table.nrow + 1)
    units = {name: u for name in columns for kind, u in UNITS.items() if re.fullmatch(kind, name)}
    return replace(table, columns=columns, units=units, metadata=Metadata("metal")).with_means()

"""Tell trajectories from tables, without the libraries that read them."""

import gzip
import os
import re
import zlib
from codecs import BOM_UTF8
from pathlib import Path
from typing import Any

_MARKS = {
    "xtc": rb"\0\0\x07[\xcb\xe7]",
    "trr": rb"\0\0\x07\xc9",
    "dcd": rb"(?s).{4}(?:.{4})?CORD[^\n]{0,80}\0",
    "traj": rb"- of UlmASE-Trajectory",
    "dump": rb"\s*ITEM: (?:TIMESTEP|TIME|UNITS)\b",
    "xdatcar": rb"(?:.*\n){6,7}\s*(?:Direct|Cartesian) +configuration",
    "xyz": rb" *\d+\s*?\n(?:.*(?:Lattice|Properties)=|.*\n *[A-Z][a-z]?(?:\s+-?\d+\.\S*){3}\s)",
}
# So that a missing or empty file is reported by the reader that was meant.
_SUFFIXES = {".xtc", ".trr", ".dcd", ".traj", ".lammpstrj", ".extxyz", ".h5md"}


def is_trajectory(source: Any) -> bool:
    """Whether this is a trajectory's path, a Universe or AtomGroup, or a list of ASE Atoms."""
    return format_of(source) is not None


def format_of(source: Any) -> str | None:
    """Name the format of a trajectory. Content decides, as any table may bear any name."""
    if _is_a(source, "MDAnalysis", "Universe", "AtomGroup"):
        return "universe"
    if _is_a(source, "ase", "TrajectoryReader", "SlicedTrajectory") or (
        isinstance(source, list | tuple) and source and _is_a(source[0], "ase", "Atoms")
    ):
        return "atoms"
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    try:
        # Looking into a pipe would use it up.
        head = _head(path) if path.is_file() else b""
        if head.startswith((b"CDF", b"\x89HDF")):
            return _container(path, head)
    except (OSError, EOFError, ValueError, zlib.error):
        head = b""
    if not head:
        return "unreadable" if path.suffix in _SUFFIXES or "XDATCAR" in path.name else None
    return next((name for name, mark in _MARKS.items() if re.match(mark, head)), None)


def is_compressed(path: Path) -> bool:
    """Whether a file is compressed with gzip."""
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def _head(path: Path) -> bytes:
    with gzip.open(path) if is_compressed(path) else path.open("rb") as stream:
        return stream.read(2**13).removeprefix(BOM_UTF8)


def _container(path: Path, head: bytes) -> str | None:
    if head.startswith(b"CDF"):
        # In the header a variable's name follows its length, and precedes its number of axes.
        return "amber" if b"AMBER" in head and b"\x0bcoordinates\0\0\0\0\x03" in head else None
    import h5py

    with h5py.File(path) as file:
        groups = file.get("particles", {}) if "h5md" in file else {}
        return "h5md" if any("position" in groups[name] for name in groups) else None


def _is_a(item: Any, package: str, *names: str) -> bool:
    kinds = type(item).__mro__
    return any(k.__name__ in names and k.__module__.split(".")[0] == package for k in kinds)

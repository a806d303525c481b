"""CP2K's .ener, .stress and .cell files. Names hold spaces, and end with their unit."""

import re

from zerofreq.io.source import Source
from zerofreq.io.table import Table
from zerofreq.io.text.sections import opens_with, read_sections

MARKER = re.compile(rb"# +Step(?: Nr\.)? +Time ?\[fs\]")


def recognises(source: Source) -> bool:
    return opens_with(source, MARKER)


def read(source: Source) -> list[Table]:
    return [run.with_means("Temp[K]") for run in read_sections(source, "cp2k", MARKER, _names)]


def _names(heading: str, width: int) -> list[str]:
    header = re.findall(r"# +(Step.*)", heading)[-1]
    return re.findall(r"Step(?: Nr\.)?|\S[^\[]{0,40}\[[^\]]{0,40}\]|\S+", header)

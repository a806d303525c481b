"""OpenMM's StateDataReporter, with any choice of columns."""

import re

from zerofreq.io.source import Source
from zerofreq.io.table import Table
from zerofreq.io.text.sections import opens_with, read_sections

MARKER = re.compile(
    rb'#"(?:Progress \(%\)|Step|Time \(ps\)|\w+ Energy \(kJ/mole\)|Temperature \(K\)'
    rb'|Box Volume \(nm\^3\)|Density \(g/mL\))"'
)


def recognises(source: Source) -> bool:
    return opens_with(source, MARKER)


def read(source: Source) -> list[Table]:
    runs = read_sections(source, "openmm", MARKER, _names)
    return [run.with_means("Temperature (K)", "Box Volume (nm^3)") for run in runs]


def _names(heading: str, width: int) -> list[str]:
    return re.findall(r'"([^"]*)"', re.findall(r'#".*', heading)[-1])

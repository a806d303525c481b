"""PLUMED's COLVAR files, in which a line ``#! FIELDS`` names the columns."""

import re

from zerofreq.io.derived import refusal
from zerofreq.io.source import Source
from zerofreq.io.table import Table
from zerofreq.io.text.sections import opens_with, read_sections

MARKER = re.compile(rb"#!\s*FIELDS\s")


def recognises(source: Source) -> bool:
    return opens_with(source, MARKER)


def read(source: Source) -> list[Table]:
    def names(heading: str, width: int) -> list[str]:
        if re.search(r"#!\s*SET\s+nbins_", heading):
            advice = "Give the COLVAR file that PRINT writes."
            raise refusal(source.name, "a histogram or free energy on a grid", advice)
        return re.findall(r"#!\s*FIELDS(.*)", heading)[-1].split()

    return read_sections(source, "plumed", MARKER, names)

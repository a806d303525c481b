"""i-PI's property files, with a comment for each column or range of columns."""

import re
from dataclasses import replace

from zerofreq.io.source import Source
from zerofreq.io.table import Table
from zerofreq.io.text.sections import opens_with, read_sections

MARKER = re.compile(rb"#\s+col(?:umn|s\.)\s+1(?:-\d+)?\s+-->")
ENTRY = re.compile(
    r"(?m)#\s+col(?:umn|s\.)\s+(\d{1,5})(?:-(\d{1,5}))?\s+-->\s*(.{1,200}?)(?: : .*|\s*)$"
)


def recognises(source: Source) -> bool:
    return opens_with(source, MARKER)


def read(source: Source) -> list[Table]:
    return [
        # Without a unit in braces, i-PI writes atomic units.
        replace(run, time_unit="a.u." * ("time" in run.columns)).with_means(
            "temperature{kelvin}", ""
        )
        for run in read_sections(source, "ipi", MARKER, _names)
    ]


def _names(heading: str, width: int) -> list[str]:
    names = {}
    for first, last, name in ENTRY.findall(heading):
        for index, number in enumerate(range(int(first), int(last or first) + 1), 1):
            names[number] = f"{name}[{index}]" if last else name
    return [names.get(number, "") for number in range(1, max(names, default=0) + 1)]

"""The log of ASE's ``MDLogger``, whose header has one title for the six stresses."""

import re
from dataclasses import replace

from zerofreq.io.formats.programs import Program
from zerofreq.io.source import HEAD_BYTES, Source
from zerofreq.io.table import Metadata, Table

HEADER = re.compile(rb"(?m)^(?=(?:Time\[ps\])? +Etot(?:/N)?\[eV\] +Epot)")
VOIGT = "xx", "yy", "zz", "yz", "xz", "xy"


def recognises(source: Source) -> bool:
    return HEADER.search(source.text, 0, HEAD_BYTES) is not None


def read(source: Source) -> list[Table]:
    return _AS_COMMENTS.read(Source(source.name, HEADER.sub(b"# ", source.text)))


def _names(heading: str, source: str) -> list[str]:
    header = re.findall(r"# +((?:Time|Etot).*)", heading)[-1]
    stresses = [f"stress_{pair}[GPa]" for pair in VOIGT if "stress" in header]
    return header.partition("--")[0].split() + stresses


_AS_COMMENTS = Program(
    "ase-log",
    re.compile(rb"# (?:Time\[ps\])? +Etot"),
    _names,
    lambda run: replace(run, metadata=Metadata("metal")),
)

"""What each step has to tell the user travels with the value that it returns."""

from dataclasses import dataclass

from zerofreq.errors import Caution
from zerofreq.support.summary import Row


@dataclass(frozen=True)
class Provenance:
    """Where ``inputs`` came from, what was done to them, what is doubtful, and what is missing."""

    inputs: tuple[Row, ...] = ()
    notes: tuple[Caution, ...] = ()
    warnings: tuple[Caution, ...] = ()
    questions: tuple[str, ...] = ()

    def __add__(self, other: "Provenance") -> "Provenance":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Provenance(*(ours + theirs for ours, theirs in pairs))

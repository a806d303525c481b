"""The classes that a saved file may create. Their names and fields are the file format."""

from typing import TypeVar

from zerofreq.errors import Caution
from zerofreq.inference.nuts import SamplerReport
from zerofreq.support.summary import Row

Class = TypeVar("Class", bound=type)

CLASSES: dict[str, type] = {kind.__name__: kind for kind in (Caution, Row, SamplerReport)}


def saved(kind: Class) -> Class:
    """Register a dataclass for loading."""
    CLASSES[kind.__name__] = kind
    return kind

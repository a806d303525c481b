"""``load`` stands above all analyses, since a file may hold the result of any of them."""

import os
from typing import Any

# A result class registers itself when it is imported.
import zerofreq.mean.result
import zerofreq.sinusoid.result
import zerofreq.splines.result
import zerofreq.transport.result
import zerofreq.trend.result  # noqa: F401
from zerofreq.results.storage import restore


def load(path: str | os.PathLike[str]) -> Any:
    """Return the estimate that was saved in a file."""
    return restore(path)

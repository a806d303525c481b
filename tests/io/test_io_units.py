"""The unit of time that a file shows is one that the rest of the package can convert."""

import pytest

from zerofreq.io import read_run
from zerofreq.support.units import SECONDS


@pytest.mark.parametrize(
    "unit", ["us", "\N{MICRO SIGN}s", "\N{GREEK SMALL LETTER MU}s", "microseconds"]
)
def test_every_spelling_of_microseconds_has_a_size(write, unit):
    series = read_run(write(f"time ({unit}),v\n0,1.5\n2,2.5\n4,0.5\n")).series("v")
    assert series.timestep * SECONDS[series.time_unit] == 2e-6

"""A coefficient along each axis."""

import warnings
from dataclasses import replace

from zerofreq.errors import Caution, FitError, ZerofreqWarning
from zerofreq.integral.verdict import without_echoes
from zerofreq.transport.conditions import Conditions
from zerofreq.transport.particles import with_rows
from zerofreq.transport.result import Derived, TransportEstimate
from zerofreq.transport.steps import Coefficient, Currents, Options, estimate

# Axes differ clearly if intervals of this probability are apart, and the values by this factor.
CLEAR = 0.99
MIN_RATIO = 1.2


def with_axes(
    result: TransportEstimate,
    coefficient: Coefficient,
    currents: Currents,
    width: int,
    state: Conditions,
    options: Options,
) -> TransportEstimate:
    """Fit each axis by itself. That is a check, and not worth a sampler's time."""
    axes, quick = [], options | {"method": "laplace"}
    for number, name in enumerate("xyz"[:width] if width > 1 else ""):
        along = replace(currents, runs=with_rows(currents.runs, slice(number, None, width)))
        try:
            # The screening of all axes together has said what there is to say.
            with warnings.catch_warnings(action="ignore", category=ZerofreqWarning):
                axes.append(Derived.of(name, estimate(coefficient, along, state, quick)))
        except FitError as error:
            note = Caution("no-axes", f"There are no values per axis. Along {name}: {error}")
            return replace(result, notes=(*result.notes, note))
    return replace(
        result, axes=tuple(axes), warnings=without_echoes([*_check_alike(axes), *result.warnings])
    )


def _check_alike(axes: list[Derived]) -> tuple[Caution, ...]:
    if not axes:
        return ()
    low, *_, high = sorted(axes, key=lambda axis: axis.value)
    if high.value < MIN_RATIO * low.value or high.interval(CLEAR)[0] < low.interval(CLEAR)[1]:
        return ()
    text = (
        f"The value is {high.value / low.value:.3g} times as high along {high.name} as along "
        f"{low.name}, and the result is the mean over the axes. In a crystal, a layer or a flow, "
        "quote the values per axis."
    )
    return (Caution("anisotropic", text),)

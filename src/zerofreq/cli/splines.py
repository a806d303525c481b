"""The command for the whole autocovariance."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Option

import zerofreq as zf
from zerofreq.cli.options import Prefactor, Reading, Sequences
from zerofreq.cli.output import Output
from zerofreq.errors import InputError
from zerofreq.support.summary import Row


def acf(
    reading: Reading,
    *,
    time: Annotated[str | None, Option(help="A column of times, which may be uneven.")] = None,
    prefactor: Prefactor = 1.0,
    knots: Annotated[
        str | None, Option(help="Such as -0.1,0,0.1,0.5,0.9 [default: by data]")
    ] = None,
    degree: Annotated[int, Option(help="Of the splines, from 0 to 3.")] = 1,
    likelihood: Annotated[str, Option(help="exact | whittle (for long series)")] = "exact",
    output: Output,
) -> None:
    """The whole autocovariance, by spline kernels."""
    options: dict[str, Any] = {"prefactor": prefactor, "degree": degree, "likelihood": likelihood}
    try:
        options["knots"] = knots and [float(knot) for knot in knots.split(",")]
    except ValueError:
        raise InputError(f"--knots takes numbers with commas between them, got {knots}.") from None
    read = reading.sequences() if time is None else _timed(reading, time)

    def estimate_by(**sampling: Any) -> "zf.Estimate":
        result = zf.fit_spline_acf(read.values, **read.timing, **options, **sampling)
        return replace(result, notes=(*read.notes, *result.notes), inputs=read.inputs)

    output.run(estimate_by)


def _timed(reading: Reading, time: str) -> Sequences:
    import numpy as np

    from zerofreq.io import read_run
    from zerofreq.series.runs import Runs, only_column

    if len(reading.files) > 1:
        raise InputError("With --time, all sequences share their times, so take one file.")
    table = read_run(reading.files[0], reading.run)
    *names, time = table.names([*(reading.columns or only_column(table, time)), time])
    runs = Runs([np.array([table.column(name) for name in names])], tuple(names))
    runs = runs.without_start(reading.discard)
    y, t = list(runs.values[0]), runs.alongside(table.column(time), 0)
    rows = Row("series", ", ".join(names)), Row("time", time)
    return Sequences(y, {"t": t, "timestep": reading.timestep}, (*table.notes, *runs.notes), rows)

"""The command for the frequency of a sinusoid."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Argument, Option

import zerofreq as zf
from zerofreq.cli.options import Run
from zerofreq.cli.output import Output
from zerofreq.support.summary import Row

Time = Annotated[
    str | None, Option(help="The column of times. [default: the file's time axis, or row numbers]")
]


def frequency(
    file: Annotated[str, Argument(metavar="FILE", help="Use - for standard input.")],
    *,
    column: Annotated[str | None, Option("--column", "-c", help="The measurements.")] = None,
    time: Time = None,
    sigma: Annotated[str | None, Option(help="The column of error bars.")] = None,
    fmin: Annotated[float | None, Option(help="In cycles per unit of time.")] = None,
    fmax: Annotated[float | None, Option(help="[default: for even times, Nyquist]")] = None,
    run: Run = None,
    output: Output,
) -> None:
    """The frequency of a sinusoid, with its posterior."""
    from zerofreq.io import read_run
    from zerofreq.series.runs import only_column

    table = read_run(file, run)
    axes = sorted(table.axes, key=lambda name: "step" in name.lower())
    named = {"time": time or next(iter(axes), None), "error bars": sigma}
    named = {"series": column or only_column(table, *filter(None, named.values()))[0], **named}
    table.names(filter(None, named.values()))  # no column may serve twice
    y, t, bars = (name and table.column(name) for name in named.values())
    inputs = [Row(label, name, f"from {table.source}") for label, name in named.items() if name]
    if t is None:
        inputs.append(Row("time", "row numbers", "no --time was given"))

    def estimate_by(**sampling: Any) -> "zf.Estimate":
        result = zf.estimate_frequency(y, t, bars, fmin, fmax, **sampling)
        return replace(result, notes=(*table.notes, *result.notes), inputs=tuple(inputs))

    output.run(estimate_by, ["grid", "laplace", "nuts"])

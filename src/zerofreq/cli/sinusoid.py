"""The command for the frequency of a sinusoid."""

import re
from dataclasses import replace
from typing import Annotated, Any

from typer import Argument, Option

import zerofreq as zf
from zerofreq.cli.options import Run
from zerofreq.cli.output import Output
from zerofreq.errors import Caution
from zerofreq.support.summary import Row

DATE_NAME = re.compile(
    r"(?i)(?:[hbmr]?jd|[hb]mjd|btjd|date(?:time)?|timestamp|days?|years?)(?:[ _\[(].*)?"
)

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
    dates = [name for name in table.columns if DATE_NAME.fullmatch(name) and name != column]
    axes += [name for name in dates if name not in table.bad_cells]
    named = {"time": time or next(iter(axes), None), "error bars": sigma}
    named = {"series": column or only_column(table, *filter(None, named.values()))[0], **named}
    table.names(filter(None, named.values()))  # no column may serve twice
    y, t, bars = (name and table.column(name) for name in named.values())
    inputs = [Row(label, name, f"from {table.source}") for label, name in named.items() if name]
    doubts = []
    if t is None:
        inputs.append(Row("time", "row numbers", "no --time was given"))
        text = "The times in {!r} are text, so row numbers stand in. Write them as numbers."
        doubts = [Caution("row-times", text.format(name)) for name in dates[:1]]

    def estimate_by(**sampling: Any) -> "zf.Estimate":
        result = zf.estimate_frequency(y, t, bars, fmin, fmax, **sampling)
        return replace(
            result,
            notes=(*table.notes, *result.notes),
            inputs=tuple(inputs),
            warnings=(*doubts, *result.warnings),
        )

    output.run(estimate_by, ["grid", "laplace", "nuts"])

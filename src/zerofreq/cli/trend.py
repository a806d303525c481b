"""The command for a law through saved results."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Argument, Option

import zerofreq as zf
from zerofreq.cli.output import Output

Numbers = list[float] | None
_EACH = "Once for each file, in their order."


def trend(
    files: Annotated[list[str], Argument(metavar="FILE.nc...", help="Files written by --save.")],
    *,
    law: Annotated[
        list[str] | None,
        Option(help="arrhenius (default) | vft | power | finite-size. Repeat it to compare."),
    ] = None,
    temperature: Annotated[
        Numbers, Option("--temperature", "-T", help=f"{_EACH} [default: what the files say]")
    ] = None,
    length: Annotated[Numbers, Option(help=f"Of the box, for finite-size. {_EACH}")] = None,
    volume: Annotated[Numbers, Option(help="Instead. [default: what the files say]")] = None,
    predict: Annotated[
        Numbers, Option(help="A temperature or box length to predict at. Repeat it for more.")
    ] = None,
    rises: Annotated[
        bool | None,
        Option("--rises/--falls", help="Whether the law has -E or +E. [default: by the kind]"),
    ] = None,
    energy_unit: Annotated[str | None, Option(help="kJ/mol | eV | kcal/mol | reduced.")] = None,
    output: Output,
) -> None:
    """A coefficient as a function of the temperature, or of the size of the box."""

    def estimate_by(**sampling: Any) -> "zf.Estimate":
        result = zf.fit_trend(
            files,
            temperature or None,
            law or "arrhenius",
            lengths=length or None,
            volumes=volume or None,
            rises=rises,
            energy_unit=energy_unit,
            **sampling,
        )
        return replace(result, predictions=tuple(map(result.predict, predict or [])))

    output.run(estimate_by)

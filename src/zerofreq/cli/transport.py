"""The commands for transport coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

import zerofreq as zf
from zerofreq.cli.integral import TargetError, with_forecast
from zerofreq.cli.options import Fitting, Reading, ZeroFreq
from zerofreq.cli.output import Output

_FROM_FILE = "[default: what the file says]"


@dataclass(frozen=True)
class Common:
    """What every coefficient takes."""

    reading: Reading
    fitting: Fitting
    output: Output
    units: Annotated[str | None, Option(help=f"lj | real | metal | si | gromacs {_FROM_FILE}")] = (
        None
    )
    zero_freq: ZeroFreq = True
    target_error: TargetError = None

    def run(self, coefficient: Callable[..., Any], **physics: Any) -> None:
        """Estimate the coefficient from the files, and put it out."""
        from zerofreq.series.runs import open_tables

        reading = self.reading
        options = self.fitting.options() | physics
        options |= {"units": self.units, "timestep": reading.timestep, "discard": reading.discard}
        tables = open_tables(reading.files, reading.run)  # once, as standard input cannot be twice

        def estimate_by(**sampling: Any) -> "zf.Estimate":
            result = coefficient(
                tables, reading.columns, include_zero_freq=self.zero_freq, **options, **sampling
            )
            return with_forecast(result, self.target_error)

        self.output.run(estimate_by)


@dataclass(frozen=True)
class Box:
    """The state of the system."""

    volume: Annotated[float | None, Option(help=f"In the file's units. {_FROM_FILE}")] = None
    temperature: Annotated[float | None, Option(help=f"In K, or reduced. {_FROM_FILE}")] = None


@dataclass(frozen=True)
class Flux:
    """How a current is normalised."""

    flux: Annotated[
        str | None, Option(help="extensive | per-volume | per-atom [default: known for c_ columns]")
    ] = None
    natoms: Annotated[int | None, Option(help=f"For a flux per atom. {_FROM_FILE}")] = None


def viscosity(box: Box, common: Common) -> None:
    """The shear viscosity, from the pressure tensor."""
    common.run(zf.shear_viscosity, **vars(box))


def bulk_viscosity(box: Box, common: Common) -> None:
    """The bulk viscosity, from the pressure."""
    common.run(zf.bulk_viscosity, **vars(box))


def thermal_conductivity(
    *,
    mass_current: Annotated[
        list[str] | None, Option(help="In a mixture: the x, y, z columns of all species but one.")
    ] = None,
    form: Flux,
    box: Box,
    common: Common,
) -> None:
    """The thermal conductivity, from the heat current."""
    common.run(zf.thermal_conductivity, mass_currents=mass_current, **vars(form), **vars(box))


def ionic_conductivity(
    kind: Annotated[str, Option(help="current | dipole (charge times length) | debye")],
    form: Flux,
    box: Box,
    common: Common,
) -> None:
    """The ionic conductivity, from a current or dipole."""
    common.run(zf.ionic_conductivity, kind=kind, **vars(form), **vars(box))


def diffusion(
    kind: Annotated[str, Option(help="velocities | positions (unwrapped)")], common: Common
) -> None:
    """Self-diffusion, from velocities or positions."""
    common.run(zf.diffusion, kind=kind)

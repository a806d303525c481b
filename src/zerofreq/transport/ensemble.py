"""What thermostats and barostats do to a coefficient, as far as a LAMMPS log shows them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zerofreq.errors import Caution
from zerofreq.series.runs import Runs
from zerofreq.support.provenance import Provenance

BAROSTAT = re.compile(r"np[th]|press/")
THERMOSTAT = re.compile(r"nvt|temp/|langevin|^gl[ed]$")
ENERGY = "TotEng"
# Friction lowers a coefficient by about its correlation time over the damping time.
MAX_FRICTION = 0.05


def at_fixed_energy(pressure: Runs) -> tuple[Runs, Provenance]:
    """Remove the part of the pressure that follows the total energy, which a thermostat moves."""
    if barostat := _first(pressure, BAROSTAT):
        text = (
            f"The barostat (fix {barostat[0]}) steers the pressure, so its fluctuations do not "
            "give the bulk viscosity. Run at constant volume, best with fix nve."
        )
        return pressure, Provenance(warnings=(Caution("barostat", text),))
    if not (thermostat := _first(pressure, THERMOSTAT)):
        return pressure, Provenance()
    if not all(ENERGY in table.columns for table in pressure.tables):
        text = (
            f"The thermostat (fix {thermostat[0]}) moves the energy, and with it the pressure, "
            "which can make the bulk viscosity many times too high. Add etotal to thermo_style, "
            "so that this is removed, or run with fix nve alone."
        )
        return pressure, Provenance(warnings=(Caution("thermostat", text),))
    values = []
    for number, (run, table) in enumerate(zip(pressure.values, pressure.tables, strict=True)):
        energy = pressure.alongside(table.series(ENERGY).values, number)
        change = energy - energy.mean()
        values.append(run - np.linalg.lstsq(change.T, (run - run.mean()).T)[0] * change)
    text = f"The pressure that follows {ENERGY} was removed, as fix {thermostat[0]} moves that."
    return replace(pressure, values=values), Provenance(notes=(Caution("fixed-energy", text),))


def check_friction(runs: Runs, corrtime: float) -> Iterator[Caution]:
    """Warn of a Langevin thermostat whose damping time is not far above the correlation time."""
    match _first(runs, re.compile("langevin$")):
        case [_, _, _, damping, *_] if re.fullmatch(r"[\d.]+(e[-+]?\d+)?", damping):
            if corrtime > MAX_FRICTION * float(damping):
                yield Caution(
                    "thermostat",
                    f"The Langevin thermostat damps the motion in {damping}, and the correlation "
                    f"time is {corrtime:.2g}, so its friction changes the result. Unless it is "
                    "part of your model, use fix nve or a global thermostat.",
                )


def _first(runs: Runs, style: re.Pattern[str]) -> list[str]:
    """Return the style and the arguments of the first fix of a kind."""
    fixes = (
        fix.split() for table in runs.tables for fix in (table.metadata.fixes or "").split(";")
    )
    return next((words for words in fixes if words and style.search(words[0])), [])

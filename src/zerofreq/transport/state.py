"""What a prefactor needs comes from the user or from the file, and is never guessed."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from zerofreq.errors import Caution, InputError, require_count, require_positive
from zerofreq.io import Table
from zerofreq.series.runs import Runs
from zerofreq.support.arrays import Array
from zerofreq.support.summary import Row
from zerofreq.support.units import SECONDS, UNIT_NAMES, UnitSystem, unit_system

FLUX_FORMS = ("extensive", "per-volume", "per-atom")
# Between runs of one state, or between a thermostat's target and the mean of a run.
MAX_MISMATCH = 0.05
_UNKNOWN = UnitSystem("", "those units", "those units", 1.0, 1.0, 1.0)
_COLUMNS = {"volume": r"vol(ume)?", "temperature": r"temp(erature)?"}


class State:
    """Finds each input for some runs. ``rows`` records the sources, and ``cautions`` conflicts.

    Quantities are in SI, or reduced, with a value for each run.
    """

    def __init__(self, runs: Runs, units: str | None, timestep: float | None) -> None:
        self.runs = runs
        self.rows: list[Row] = []
        self.cautions: list[Caution] = []
        self._missing: list[str] = []
        self.units = self._units(units)
        self.timestep = self._timestep(timestep)

    def volume(self, given: Any) -> Array:
        """Return the volume."""
        return self._quantity("volume", given, self.units.volume_unit) * self.units.length**3

    def temperature(self, given: Any) -> Array:
        """Return the temperature."""
        return self._quantity("temperature", given, self.units.temperature_unit)

    def to_extensive(self, form: str | None, volume: Array, natoms: int | None) -> Array:
        """Return the factor that turns a flux into that of the whole system."""
        if form is None:
            forms = {_flux_form(table, self.runs.names, self.units) for table in self.runs.tables}
            form, source = forms.pop() if len(forms) == 1 else None, "as LAMMPS prints a compute"
        elif form in FLUX_FORMS:
            source = "given"
        else:
            raise InputError(f"flux must be one of {', '.join(FLUX_FORMS)}, got {form!r}.")
        if form is None:
            self._ask(
                "flux", f"{' | '.join(FLUX_FORMS)}; a wrong guess would cost the volume squared"
            )
            return np.ones_like(volume)
        self.rows.append(Row("flux", form, source))
        if form == "per-atom":
            return self._quantity("natoms", natoms and require_count("natoms", natoms), "")
        return volume / self.units.length**3 if form == "per-volume" else np.ones_like(volume)

    def require_complete(self) -> None:
        """Ask for all that is missing at once."""
        if self._missing:
            asked = "".join(f"\n  {line}" for line in self._missing)
            raise InputError(f"The input does not tell everything, and nothing is guessed.{asked}")

    def _ask(self, name: str, what: str) -> None:
        self._missing.append(f"Give --{name} (in Python {name}=): {what}.")

    def _units(self, given: str | None) -> UnitSystem:
        stated = sorted({table.metadata.units or "" for table in self.runs.tables} - {""})
        if len(stated) > 1:
            raise InputError(f"The runs are in different units: {' and '.join(stated)}.")
        if given is None and not stated:
            self._ask("units", UNIT_NAMES)
            return _UNKNOWN
        system = unit_system(stated[0] if given is None else given)
        if stated and stated[0] != system.name:
            self._conflict("units", system.name, stated[0])
        self.rows.append(Row("units", system.name, "given" if given else "from the file"))
        return system

    def _timestep(self, given: float | None) -> float:
        runs, unit = self.runs, self.units.time_unit
        if runs.timestep and runs.time_unit in SECONDS and unit in SECONDS:
            in_units = runs.timestep * SECONDS[runs.time_unit] / SECONDS[unit]
            runs = replace(runs, timestep=in_units, time_unit=unit)
        elif runs.time_unit not in ("", unit) and self.units is not _UNKNOWN:
            runs = replace(runs, timestep=None)  # such as atomic units: it has to be given
        timestep, row, conflicts = runs.spacing(given)
        if timestep is None:
            self._ask("timestep", f"the time between rows, in {unit}")
            return 1.0
        self.rows.append(replace(row, text=f"{timestep:g} {unit}"))
        self.cautions += conflicts
        return timestep

    def _quantity(self, name: str, given: Any, unit: str) -> Array:
        runs = self.runs
        found = [
            _stated(t, name, v.shape[1]) for t, v in zip(runs.tables, runs.values, strict=False)
        ]
        stated = np.array([value for value, _ in found if value is not None])
        if given is not None:
            numbers = [require_positive(f"The {name}", value) for value in np.ravel(given)]
            if len(numbers) not in (1, len(runs.values)):
                raise InputError(
                    f"Got {len(numbers)} values of {name} for {len(runs.values)} runs."
                )
            values, source = np.broadcast_to(numbers, len(runs.values)), "given"
            if len(stated) and abs(stated.mean() / values.mean() - 1) > MAX_MISMATCH:
                self._conflict(name, f"{values.mean():g}", f"{stated.mean():g}")
        elif len(stated) == len(runs.values):
            values, source = stated, found[0][1]
            require_positive(f"The {name} in the file", values.min())
        else:
            self._ask(name, f"in {unit}" if unit else "the number of atoms")
            return np.ones(len(runs.values))
        if values.max() / values.min() - 1 > MAX_MISMATCH:
            text = (
                f"The {name} of the runs goes from {values.min():g} to {values.max():g}. Each "
                "has its own prefactor, but the result is an average over different states."
            )
            self.cautions.append(Caution("runs-differ", text))
        each = "; each run has its own" if np.ptp(values) else ""
        self.rows.append(Row(name, f"{values.mean():.6g} {unit}".strip(), source + each))
        return values

    def _conflict(self, name: str, used: str, stated: str) -> None:
        text = f"For the {name}, {used} was used as given, but the file says {stated}."
        self.cautions.append(Caution("input-mismatch", text))


def _stated(table: Table, name: str, nrow: int) -> tuple[float | None, str]:
    """Return what the file says. A column counts only for the rows that are in use."""
    value = getattr(table.metadata, name)
    for column, values in table.columns.items():
        if value is not None and re.fullmatch(_COLUMNS.get(name, "(?!)"), column, re.IGNORECASE):
            return float(values[-nrow:].mean()), f"mean of {column}"
    return value, "from the file"


def _flux_form(table: Table, names: tuple[str, ...], units: UnitSystem) -> str | None:
    """A LAMMPS compute is extensive, but thermo output may have divided it by the atom count."""
    if not all(name.startswith("c_") for name in names) or units.name == "gromacs":
        return None
    normalised = table.metadata.normalised
    if normalised is None and units.is_reduced and "ave" not in table.format:
        return None
    return "per-atom" if normalised else "extensive"

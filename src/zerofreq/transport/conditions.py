"""What a prefactor needs comes from the user or from the file, and is never guessed."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from zerofreq.errors import Caution, InputError, require_count, require_positive
from zerofreq.io import Table
from zerofreq.series.runs import Runs
from zerofreq.support.arrays import Array
from zerofreq.support.provenance import Provenance
from zerofreq.support.summary import Row
from zerofreq.support.units import SECONDS, UNIT_NAMES, UnitSystem, unit_system
from zerofreq.transport.stated_units import state_column

FLUX_FORMS = ("extensive", "per-volume", "per-atom")
# Between runs of one state, or between a thermostat's target and the mean of a run.
MAX_MISMATCH = 0.05
# In units of the median deviation.
BLOW_UP = 20
_UNKNOWN = UnitSystem("", "those units", "those units", 1.0, 1.0, 1.0)


class Box(NamedTuple):
    """What the user gave of the state: a number, one for each run, or None."""

    volume: Any
    temperature: Any


class Flux(NamedTuple):
    """What the user gave of how a current is normalised."""

    form: str | None
    natoms: int | None


@dataclass(frozen=True, eq=False)
class Conditions:
    """``timestep`` is in ``units``. The arrays have a value for each run, in SI or reduced.

    ``to_extensive`` turns a flux into that of the whole system. What was not needed is 1.
    """

    units: UnitSystem
    timestep: float
    volume: Array
    temperature: Array
    to_extensive: Array
    provenance: Provenance

    @property
    def thermal_energy(self) -> Array:
        """kT."""
        return self.units.boltzmann * self.temperature


def find_conditions(
    runs: Runs,
    box: Box | None = None,
    flux: Flux | None = None,
    *,
    units: str | None = None,
    timestep: float | None = None,
) -> Conditions:
    """Find the units and the time step, and the box and the flux if they are passed.

    All that is missing is asked for at once.
    """
    system, of_units = _units(runs, units)
    step, of_step = _timestep(runs, system, timestep)
    told = of_units + of_step
    volume = temperature = extensive = np.ones(len(runs.values))
    if box:
        volume, of_volume = _quantity(runs, system, "volume", box.volume)
        temperature, of_heat = _quantity(runs, system, "temperature", box.temperature)
        told += of_volume + of_heat
    if flux:
        extensive, of_flux = _to_extensive(runs, system, flux, volume)
        told += of_flux
    require_answers(told)
    return Conditions(system, step, volume * system.length**3, temperature, extensive, told)


def stated_conditions(units: UnitSystem, timestep: float, nrun: int) -> Conditions:
    """Return the conditions of runs whose reader has settled the units and the time step."""
    one = np.ones(nrun)
    return Conditions(units, timestep, one, one, one, Provenance())


def with_known_box(state: Conditions, runs: Runs, box: Box) -> Conditions:
    """Record what is known of the box, for a later trend. What is not known stays a question."""
    system = state.units
    volume, of_volume = _quantity(runs, system, "volume", box.volume)
    temperature, of_heat = _quantity(runs, system, "temperature", box.temperature)
    told = state.provenance + of_volume + of_heat
    return replace(
        state, volume=volume * system.length**3, temperature=temperature, provenance=told
    )


def require_answers(told: Provenance) -> None:
    """Raise InputError with all that is missing."""
    if told.questions:
        asked = "".join(f"\n  {line}" for line in told.questions)
        raise InputError(f"The input does not tell everything, and nothing is guessed.{asked}")


def _units(runs: Runs, given: str | None) -> tuple[UnitSystem, Provenance]:
    stated = sorted({table.metadata.units or "" for table in runs.tables} - {""})
    if len(stated) > 1:
        raise InputError(f"The runs are in different units: {' and '.join(stated)}.")
    if given is None and not stated:
        return _UNKNOWN, _ask("units", UNIT_NAMES)
    system = unit_system(stated[0] if given is None else given)
    told = _input("units", system.name, "given" if given else "from the file")
    if stated and stated[0] != system.name:
        told += _conflict("units", system.name, stated[0])
    return system, told


def _timestep(runs: Runs, system: UnitSystem, given: float | None) -> tuple[float, Provenance]:
    unit = system.time_unit
    if runs.timestep and runs.time_unit in SECONDS and unit in SECONDS:
        in_units = runs.timestep * SECONDS[runs.time_unit] / SECONDS[unit]
        runs = replace(runs, timestep=in_units, time_unit=unit)
    elif runs.time_unit not in ("", unit) and system is not _UNKNOWN:
        runs = replace(runs, timestep=None)  # it has to be given
    timestep, told = runs.spacing(given)
    if timestep is None:
        return 1.0, _ask("timestep", f"the time between rows, in {unit}")
    return timestep, replace(told, inputs=(replace(told.inputs[0], text=f"{timestep:g} {unit}"),))


def _to_extensive(
    runs: Runs, system: UnitSystem, flux: Flux, volume: Array
) -> tuple[Array, Provenance]:
    form, source, one = flux.form, "given", np.ones_like(volume)
    if form is None:
        forms = {_flux_form(table, runs.names, system) for table in runs.tables}
        form, source = forms.pop() if len(forms) == 1 else None, "as LAMMPS prints a compute"
    elif form not in FLUX_FORMS:
        raise InputError(f"flux must be one of {', '.join(FLUX_FORMS)}, got {form!r}.")
    if form is None:
        choices = " | ".join(FLUX_FORMS)
        return one, _ask("flux", f"{choices}; a wrong guess would cost the volume squared")
    told = _input("flux", form, source)
    if form == "per-atom":
        given = flux.natoms and require_count("natoms", flux.natoms)
        natoms, of_atoms = _quantity(runs, system, "natoms", given)
        return natoms, told + of_atoms
    return volume if form == "per-volume" else one, told


def _quantity(runs: Runs, system: UnitSystem, name: str, given: Any) -> tuple[Array, Provenance]:
    unit = {"volume": system.volume_unit, "temperature": system.temperature_unit}.get(name, "")
    count, told = len(runs.values), Provenance()
    found: list[tuple[float | None, str]] = []
    for number, table in enumerate(runs.tables):
        # A column counts only for the rows that are in use.
        if unit and (column := state_column(table, name, system, is_needed=given is None)):
            values = runs.alongside(column[1], number)
            found.append((float(values.mean()), f"mean of {column[0]}"))
            told = told if told.warnings else _check_sound(table.source, column[0], values)
        else:
            is_ours = not unit or not table.state_column(name) or table.format == "lammps-log"
            found.append((getattr(table.metadata, name) if is_ours else None, "from the file"))
    stated = np.array([value for value, _ in found if value is not None])
    if given is not None:
        numbers = [require_positive(f"The {name}", value) for value in np.ravel(given)]
        if len(numbers) not in (1, count):
            raise InputError(f"Got {len(numbers)} values of {name} for {count} runs.")
        values, source = np.broadcast_to(numbers, count), "given"
        if len(stated) and abs(stated.mean() / values.mean() - 1) > MAX_MISMATCH:
            told += _conflict(name, f"{values.mean():g}", f"{stated.mean():g}")
    elif len(stated) == count:
        values, source = stated, found[0][1]
        require_positive(f"The {name} in the file", values.min())
    else:
        return np.ones(count), _ask(name, f"in {unit}" if unit else "the number of atoms")
    if values.max() / values.min() - 1 > MAX_MISMATCH:
        text = (
            f"The {name} of the runs goes from {values.min():g} to {values.max():g}. Each "
            "has its own prefactor, but the result is an average over different states."
        )
        told += Provenance(warnings=(Caution("runs-differ", text),))
    each = "; each run has its own" if np.ptp(values) else ""
    return values, told + _input(name, f"{values.mean():.6g} {unit}".strip(), source + each)


def _input(name: str, text: str, source: str) -> Provenance:
    return Provenance(inputs=(Row(name, text, source),))


def _ask(name: str, what: str) -> Provenance:
    return Provenance(questions=(f"Give --{name} (in Python {name}=): {what}.",))


def _conflict(name: str, used: str, stated: str) -> Provenance:
    text = f"For the {name}, {used} was used as given, but the file says {stated}."
    return Provenance(warnings=(Caution("input-mismatch", text),))


def _check_sound(source: str, column: str, values: Array) -> Provenance:
    """Warn if the temperature or the volume runs away at the end of a run."""
    usual = np.median(values)
    limit = usual + max(usual / 2, BLOW_UP * np.median(abs(values - usual)))
    if not values[-1] > limit:
        return Provenance()
    count = len(values) - int((values > limit).argmax())
    text = (
        f"{source}: {column} runs away from {usual:.3g} to {values[-1]:.3g} in the last {count} "
        f"rows. Drop them and a margin (--discard 0:{2 * count + 10})."
    )
    return Provenance(warnings=(Caution("blow-up", text),))


def is_summed(runs: Runs) -> bool:
    """Whether the columns are sums over atoms, which LAMMPS's thermo output may have normalised."""
    computes = {name.partition("[")[0] for name in runs.names}
    return any(computes <= set((table.metadata.summed or "").split()) for table in runs.tables)


def _flux_form(table: Table, names: tuple[str, ...], units: UnitSystem) -> str | None:
    """A LAMMPS compute is extensive, but thermo output may have divided it by the atom count."""
    if not all(name.startswith("c_") for name in names) or units.name == "gromacs":
        return None
    normalised = table.metadata.normalised
    if normalised is None and units.is_reduced and "ave" not in table.format:
        return None
    return "per-atom" if normalised else "extensive"

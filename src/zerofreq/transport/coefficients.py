"""The Green-Kubo formulas.

Each function takes a ``source``: a path, a Dataset from ``read_table``, an array of components by
steps, or a list of any of these, which are then independent runs. ``columns`` chooses from a file,
``run`` from the runs of a log, and ``discard`` drops the first rows (a number, or like "10%").
``units`` names the system that all inputs are in. What is not given is taken from the file, or
asked for. Further options go to ``estimate_acint``.
"""

from typing import Any

import numpy as np

from zerofreq.errors import Caution, InputError
from zerofreq.series.runs import Columns, Runs
from zerofreq.spectra.periodogram import sum_power
from zerofreq.support.arrays import Array
from zerofreq.support.units import DEBYE
from zerofreq.transport import components
from zerofreq.transport.job import Job
from zerofreq.transport.mixture import check_pairing, reduced_power
from zerofreq.transport.result import TransportEstimate


def shear_viscosity(
    source: Any,
    columns: Columns = None,
    *,
    volume: Any = None,
    temperature: Any = None,
    **options: Any,
) -> TransportEstimate:
    """Estimate the shear viscosity from the pressure tensor.

    A whole tensor gives five independent series, and its off-diagonal part three. An array holds
    up to three off-diagonal components, or six (xx, yy, zz, xy, xz, yz), or all nine.
    """
    job = Job(
        "shear viscosity", components.as_tensor(source, 3), columns, "pressure tensor", **options
    )
    return _viscosity(job, *components.shear_combinations(job.runs.names), volume, temperature)


def bulk_viscosity(
    source: Any,
    columns: Columns = None,
    *,
    volume: Any = None,
    temperature: Any = None,
    **options: Any,
) -> TransportEstimate:
    """Estimate the bulk viscosity from the pressure, or from its xx, yy and zz."""
    options["include_zero_freq"] = False
    job = Job("bulk viscosity", components.as_tensor(source, 1), columns, "pressure", **options)
    return _viscosity(job, *components.pressure_combination(job.runs.names), volume, temperature)


def thermal_conductivity(
    source: Any,
    columns: Columns = None,
    *,
    mass_currents: Any = None,
    flux: str | None = None,
    natoms: int | None = None,
    volume: Any = None,
    temperature: Any = None,
    **options: Any,
) -> TransportEstimate:
    """Estimate the thermal conductivity from the heat current.

    ``flux`` says whether that is "extensive", "per-volume" or "per-atom". A mixture needs the
    ``mass_currents`` (or mean velocities) of all species but one, in any units: columns of the
    file, or an array like ``source`` with x, y and z for one species after the other.
    """
    job = Job("thermal conductivity", source, columns, "heat current", **options)
    state, units, names = job.state, job.state.units, job.runs.names
    components.require_vector(names, "heat current")
    volume, temperature = state.volume(volume), state.temperature(temperature)
    current = state.to_extensive(flux, volume, natoms) * units.energy * units.length / units.time
    factors = job.prefactors(current**2 / (volume * units.boltzmann * temperature**2))
    heat = job.stack.reshape(len(factors) * len(names), -1)
    if mass_currents is None:
        state.cautions += _check_single_species(job.runs)
        return job.estimate(sum_power(heat, factors.repeat(len(names))), ", ".join(names))
    mass_names, masses = job.alongside(mass_currents)
    if len(mass_names) % len(names):
        raise InputError(
            f"Each mass current needs {len(names)} components, as the heat current has, but "
            f"there are {len(mass_names)} in all."
        )
    by_species = masses.reshape(len(factors), -1, *job.stack.shape[1:]).swapaxes(0, 1)
    power = reduced_power(heat, by_species.reshape(-1, *heat.shape), factors.repeat(len(names)))
    state.cautions += check_pairing(job.stack, masses, names, mass_names)
    return job.estimate(power, f"{', '.join(names)}, without {', '.join(mass_names)}")


def ionic_conductivity(
    source: Any,
    columns: Columns = None,
    *,
    kind: str | None = None,
    flux: str | None = None,
    natoms: int | None = None,
    volume: Any = None,
    temperature: Any = None,
    **options: Any,
) -> TransportEstimate:
    """Estimate the ionic conductivity.

    ``kind`` is "current" for Σ q v, "dipole" for Σ q r with unwrapped positions, or "debye" for
    that dipole in debye. ``flux`` says whether a current is "extensive", "per-volume" or
    "per-atom". A dipole is extensive unless it says otherwise.
    """
    _require_kind(kind, "current", "dipole", "debye")
    job = Job("ionic conductivity", source, columns, "charge current or dipole", **options)
    state, units, names = job.state, job.state.units, job.runs.names
    components.require_vector(names, "current or dipole")
    if kind == "debye" and units.is_reduced:
        raise InputError("Reduced units have no debye.")
    if kind == "dipole" and units.name == "gromacs":
        text = "The dipole was read in e nm. gmx dipoles and gmx energy write debye: --kind debye."
        job.notes.append(Caution("dipole-unit", text))
    volume, temperature = state.volume(volume), state.temperature(temperature)
    current = (DEBYE if kind == "debye" else units.charge * units.length) / units.time
    if kind == "current" or flux is not None:
        current = current * state.to_extensive(flux, volume, natoms)
    factors = job.prefactors(current**2 / (volume * units.boltzmann * temperature))
    sequences = job.stack.reshape(len(factors) * len(names), -1)
    return job.estimate_rates(sequences, factors.repeat(len(names)), kind != "current")


def diffusion(
    source: Any, columns: Columns = None, *, kind: str | None = None, **options: Any
) -> TransportEstimate:
    """Estimate the self-diffusion coefficient. ``kind`` is "velocities" or unwrapped "positions".

    An array has the shape (steps, atoms, 3), or else time along its last axis. It may be memory
    mapped or backed by Dask.
    """
    _require_kind(kind, "velocities", "positions")
    job = Job("diffusion coefficient", source, columns, str(kind), lazy=True, **options)
    units = job.state.units
    factor = job.prefactors(np.full(len(job.runs.values), (units.length / units.time) ** 2))[0]
    sequences = job.stack.reshape(-1, job.stack.shape[-1])
    return job.estimate_rates(sequences, factor, kind == "positions")


def _viscosity(
    job: Job, matrix: Array, series: str, volume: Any, temperature: Any
) -> TransportEstimate:
    state, units = job.state, job.state.units
    volume, temperature = state.volume(volume), state.temperature(temperature)
    job.notes += components.assumed_order(job.runs.names)
    factors = job.prefactors(units.pressure**2 * volume / (units.boltzmann * temperature))
    sequences = (matrix @ job.stack).reshape(len(factors) * len(matrix), -1)
    return job.estimate(sum_power(sequences, factors.repeat(len(matrix))), series)


def _require_kind(kind: str | None, *known: str) -> None:
    if kind not in known:
        got = "" if kind is None else f", not {kind!r}"
        raise InputError(f"Say what the series are with --kind (kind=): {' or '.join(known)}{got}.")


def _check_single_species(runs: Runs) -> list[Caution]:
    names = [name for table in runs.tables[:1] for name in table.columns if "vcm" in name]
    text = (
        f"{', '.join(names)} look like mass currents. In a mixture, the heat current alone does "
        "not give the conductivity: remove them with --mass-current (mass_currents=)."
    )
    return [Caution("mixture", text)] if names else []

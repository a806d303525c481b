"""The Green-Kubo formulas.

Each function takes a ``source``: a path, a Dataset from ``read_table``, an array of components by
steps, or a list of any of these, which are then independent runs. ``columns`` chooses from a file,
``run`` from the runs of a log, and ``discard`` drops the first rows (a number, or like "10%").
``units`` names the system that all inputs are in. What is not given is taken from the file, or
asked for. The other options are those of ``estimate_acint``.
"""

from dataclasses import replace
from typing import Any, Unpack

from zerofreq.errors import Caution, InputError
from zerofreq.series.runs import Columns, Runs, select_runs
from zerofreq.support.arrays import Array
from zerofreq.support.provenance import Provenance
from zerofreq.support.units import DEBYE
from zerofreq.transport import components
from zerofreq.transport.conditions import Box, Conditions, Flux
from zerofreq.transport.mixture import check_single_species
from zerofreq.transport.result import TransportEstimate
from zerofreq.transport.steps import (
    Coefficient,
    Currents,
    Options,
    conditions_of,
    estimate,
    runs_of,
    with_options,
)

SHEAR = Coefficient("shear viscosity", "V / kT", "Pa s", "ε τ/σ³", (1e-7, 1e3))
BULK = Coefficient("bulk viscosity", "V / kT", "Pa s", "ε τ/σ³")
THERMAL = Coefficient("thermal conductivity", "1 / (V k T²)", "W/(m K)", "k/(σ τ)", (3e-4, 1e5))
IONIC = Coefficient("ionic conductivity", "1 / (V k T)", "S/m", "q²/(ε σ τ)")
DIFFUSION = Coefficient("diffusion coefficient", "1", "m²/s", "σ²/τ")


@with_options
def shear_viscosity(
    source: Any,
    columns: Columns = None,
    *,
    volume: Any = None,
    temperature: Any = None,
    **options: Unpack[Options],
) -> TransportEstimate:
    """Estimate the shear viscosity from the pressure tensor.

    A whole tensor gives five independent series, and its off-diagonal part three. An array holds
    up to three off-diagonal components, or six (xx, yy, zz, xy, xz, yz), or all nine.
    """
    runs = runs_of(components.as_tensor(source, 3), columns, "pressure tensor", options)
    combinations = components.shear_combinations(runs.names)
    state = conditions_of(runs, options, Box(volume, temperature))
    return estimate(SHEAR, _stresses(runs, state, *combinations), state, options)


@with_options
def bulk_viscosity(
    source: Any,
    columns: Columns = None,
    *,
    volume: Any = None,
    temperature: Any = None,
    **options: Unpack[Options],
) -> TransportEstimate:
    """Estimate the bulk viscosity from the pressure, or from its xx, yy and zz.

    The zero frequency holds the mean pressure, so it is always left out.
    """
    options["include_zero_freq"] = False
    runs = runs_of(components.as_tensor(source, 1), columns, "pressure", options)
    combination = components.pressure_combination(runs.names)
    state = conditions_of(runs, options, Box(volume, temperature))
    return estimate(BULK, _stresses(runs, state, *combination), state, options)


@with_options
def thermal_conductivity(
    source: Any,
    columns: Columns = None,
    *,
    mass_currents: Any = None,
    flux: str | None = None,
    natoms: int | None = None,
    volume: Any = None,
    temperature: Any = None,
    **options: Unpack[Options],
) -> TransportEstimate:
    """Estimate the thermal conductivity from the heat current.

    ``flux`` says whether that is "extensive", "per-volume" or "per-atom". A mixture needs the
    ``mass_currents`` (or mean velocities) of all species but one, in any units: columns of the
    file, or an array like ``source`` with x, y and z for one species after the other.
    """
    runs = runs_of(source, columns, "heat current", options)
    components.require_vector(runs.names, "heat current")
    state = conditions_of(runs, options, Box(volume, temperature), Flux(flux, natoms))
    size = state.to_extensive * state.units.energy * state.units.length / state.units.time
    factors = size**2 / (state.volume * state.thermal_energy * state.temperature)
    if mass_currents is None:
        told = Provenance(warnings=check_single_species(runs))
        currents = Currents(runs, factors, runs.listed_names, provenance=told)
    else:
        rows, names = (runs.tables, mass_currents) if runs.tables else (mass_currents, None)
        masses = select_runs(rows, names, discard=options.get("discard", 0))
        label = f"{runs.listed_names}, without {masses.listed_names}"
        currents = Currents(runs, factors, label, masses=masses)
    return estimate(THERMAL, currents, state, options)


@with_options
def ionic_conductivity(
    source: Any,
    columns: Columns = None,
    *,
    kind: str | None = None,
    flux: str | None = None,
    natoms: int | None = None,
    volume: Any = None,
    temperature: Any = None,
    **options: Unpack[Options],
) -> TransportEstimate:
    """Estimate the ionic conductivity.

    ``kind`` is "current" for Σ q v, "dipole" for Σ q r with unwrapped positions, or "debye" for
    that dipole in debye. ``flux`` says whether a current is "extensive", "per-volume" or
    "per-atom". A dipole is extensive unless it says otherwise.
    """
    _require_kind(kind, "current", "dipole", "debye")
    runs = runs_of(source, columns, "charge current or dipole", options)
    components.require_vector(runs.names, "current or dipole")
    form = Flux(flux, natoms) if kind == "current" or flux is not None else None
    state = conditions_of(runs, options, Box(volume, temperature), form)
    units, told = state.units, Provenance()
    if kind == "debye" and units.is_reduced:
        raise InputError("Reduced units have no debye.")
    if kind == "dipole" and units.name == "gromacs":
        text = "The dipole was read in e nm. gmx dipoles and gmx energy write debye: --kind debye."
        told = Provenance(notes=(Caution("dipole-unit", text),))
    size = (DEBYE if kind == "debye" else units.charge * units.length) / units.time
    factors = (size * state.to_extensive) ** 2 / (state.volume * state.thermal_energy)
    currents = Currents(runs, factors, runs.listed_names, kind != "current", provenance=told)
    return estimate(IONIC, currents, state, options)


@with_options
def diffusion(
    source: Any, columns: Columns = None, *, kind: str | None = None, **options: Unpack[Options]
) -> TransportEstimate:
    """Estimate the self-diffusion coefficient. ``kind`` is "velocities" or unwrapped "positions".

    An array has the shape (steps, atoms, 3), or else time along its last axis. It may be memory
    mapped or backed by Dask.
    """
    _require_kind(kind, "velocities", "positions")
    runs = runs_of(source, columns, str(kind), options, of_arrays=Runs.of_trajectories)
    state = conditions_of(runs, options)
    factors = state.to_extensive * (state.units.length / state.units.time) ** 2
    label = runs.listed_names if runs.tables else f"{len(runs.values[0])} {kind}"
    return estimate(DIFFUSION, Currents(runs, factors, label, kind == "positions"), state, options)


def _stresses(runs: Runs, state: Conditions, matrix: Array, label: str) -> Currents:
    """Return the combinations ``matrix`` of the components of the pressure."""
    factors = state.units.pressure**2 * state.volume / state.thermal_energy
    told = Provenance(notes=components.assumed_order(runs.names))
    combined = replace(runs, values=[matrix @ run for run in runs.values])
    return Currents(combined, factors, label, provenance=told)


def _require_kind(kind: str | None, *known: str) -> None:
    if kind not in known:
        got = "" if kind is None else f", not {kind!r}"
        raise InputError(f"Say what the series are with --kind (kind=): {' or '.join(known)}{got}.")

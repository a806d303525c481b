"""Positions and charges give the dipole, and the conductivity that independent ions would have."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from zerofreq.errors import Caution, InputError, require_finite_number
from zerofreq.series.runs import Runs
from zerofreq.spectra.periodogram import row_chunks
from zerofreq.support.arrays import Array
from zerofreq.support.provenance import Provenance
from zerofreq.support.summary import Row
from zerofreq.transport.conditions import Conditions
from zerofreq.transport.particles import Particles
from zerofreq.transport.result import Derived, TransportEstimate
from zerofreq.transport.scratch import scratch

Charges = Mapping[str, float] | Sequence[float] | Array

# Charges are often rounded, so a sum below this share of their sizes counts as zero.
NEUTRAL = 1e-3
# The doubts about a species matter if it has this share of the Nernst-Einstein value.
MIN_SHARE = 0.1


class Species(NamedTuple):
    """The ions of one kind. ``members`` holds their indices in each run."""

    name: str
    charge: float
    members: Sequence[Any]

    @property
    def size(self) -> int:
        """How many there are."""
        return len(self.members[0])


def find_species(particles: Particles, charges: Charges) -> list[Species]:
    """Take charges by name for a trajectory, or one for each particle of an array."""
    count, nrun = len(particles.runs.values[0]) // 3, len(particles.runs.values)
    if isinstance(charges, Mapping) != bool(particles.paths) or particles.width != 3:
        raise InputError(
            "Give a trajectory with charges by name, as --charge Li=1 (charges={'Li': 1}), or an "
            "array of (steps, ions, 3) with a list of the charge of each ion."
        )
    if isinstance(charges, Mapping):
        found = [
            Species(name, charge, [paths.members[name] for paths in particles.paths])
            for name, charge in charges.items()
        ]
        if sum(one.size for one in found) > count:
            raise InputError(f"Some particles have two charges: {', '.join(charges)} overlap.")
    else:
        if np.shape(charges) != (count,):
            raise InputError(f"Got {np.size(charges)} charges for {count} particles.")
        found = [
            Species(f"charge {q}", q, [np.flatnonzero(np.asarray(charges) == q)] * nrun)
            for q in np.unique(charges).tolist()
        ]
    found = [one for one in found if require_finite_number("A charge", one.charge)]
    if not found:
        raise InputError("No particle has a charge.")
    return found


def net_charge(species: Sequence[Species]) -> float:
    """Return the sum of all charges, or exactly 0 if it is that but for rounding."""
    totals = np.array([one.charge * one.size for one in species])
    return float(totals.sum()) if abs(totals.sum()) > NEUTRAL * abs(totals).sum() else 0.0


def describe(species: Sequence[Species], frame: str) -> Provenance:
    """List the charges. Unless they sum to zero, the current depends on the frame."""
    listed = ", ".join(f"{one.size} × {one.charge:+g} ({one.name})" for one in species)
    text = (
        f"The charges sum to {(net := net_charge(species)):+g}, so the conductivity depends on "
        f"what is at rest. It is in the frame of {frame}."
    )
    notes = (Caution("net-charge", text),) if net else ()
    return Provenance((Row("charges", listed, "given"),), notes)


def dipoles(runs: Runs, species: Sequence[Species]) -> Runs:
    """Return Σ q r of each run."""
    values = []
    for number, run in enumerate(runs.values):
        charges, total = np.zeros(len(run)), np.zeros((3, run.shape[1]))
        for one in species:
            charges.reshape(-1, 3)[one.members[number]] = one.charge
        for rows in row_chunks(run, 3):
            total += (charges[rows, None] * np.asarray(run[rows])).reshape(-1, *total.shape).sum(0)
        values.append(total)
    return replace(runs, values=values)


def runs_of_species(runs: Runs, species: Species) -> Runs:
    """Return the positions of one species, without loading them all."""
    values = []
    for run, members in zip(runs.values, species.members, strict=True):
        chosen = (3 * np.asarray(members)[:, None] + np.arange(3)).ravel()
        values.append(run if len(chosen) == len(run) else scratch((len(chosen), run.shape[1])))
        for rows in row_chunks(values[-1]) if len(chosen) < len(run) else ():
            values[-1][rows] = run[chosen[rows]]
    return replace(runs, values=values)


def with_nernst_einstein(
    result: TransportEstimate,
    species: Sequence[Species],
    diffusions: Sequence[TransportEstimate],
    state: Conditions,
) -> TransportEstimate:
    """Add Σ N q² D / (V k T), and the ratio of the conductivity to it.

    The errors are taken to be independent: one ion's motion is a small part of the dipole's.
    """
    scale = float(np.mean(state.units.charge**2 / (state.volume * state.thermal_energy)))
    weights = scale * np.array([one.size * one.charge**2 for one in species])
    parts = [Derived.of(one.name, fit) for one, fit in zip(species, diffusions, strict=True)]
    own, terms = Derived.of("", result), weights * [part.value for part in parts]
    value, std = float(terms.sum()), math.hypot(*weights * [part.std for part in parts])
    draws = weights @ [part.shuffled(len(own.draws), seed) for seed, part in enumerate(parts)]
    ratio = own.value / value
    spread = ratio * math.hypot(own.std / own.value, std / value)
    doubts = [
        Caution(doubt.code, f"For the diffusion of {one.name}: {doubt.message}")
        for one, fit, term in zip(species, diffusions, terms, strict=True)
        for doubt in fit.warnings
        if doubt not in result.warnings and (term > MIN_SHARE * value or doubt.code == "leap")
    ]
    return replace(
        result,
        species=tuple(parts),
        nernst_einstein=Derived("nernst_einstein", value, std, result.unit, draws),
        ratio=Derived("ratio", ratio, spread, "", own.draws / draws),
        warnings=(*result.warnings, *doubts),
    )

"""The steps that all transport coefficients share, from the input to the result."""

import math
from typing import Any

from zerofreq.errors import Caution, InputError
from zerofreq.integral.estimator import estimate_acint
from zerofreq.series.runs import Columns, Runs, is_list_of_runs, open_tables, require_alike
from zerofreq.series.sequences import time_last
from zerofreq.spectra.periodogram import PowerSum, sum_power
from zerofreq.spectra.spectrum import spectrum_of
from zerofreq.support.arrays import Array
from zerofreq.support.summary import Row
from zerofreq.transport.components import usual_columns
from zerofreq.transport.increments import rates
from zerofreq.transport.result import TransportEstimate
from zerofreq.transport.state import State

# The formula of the prefactor, the SI unit and the reduced unit.
_COEFFICIENTS = {
    "shear viscosity": ("V / kT", "Pa s", "ε τ/σ³"),
    "bulk viscosity": ("V / kT", "Pa s", "ε τ/σ³"),
    "thermal conductivity": ("1 / (V k T²)", "W/(m K)", "k/(σ τ)"),
    "ionic conductivity": ("1 / (V k T)", "S/m", "q²/(ε σ τ)"),
    "diffusion coefficient": ("1", "m²/s", "σ²/τ"),
}


# In SI. A result outside this range means that an input is in the wrong units or form.
_PLAUSIBLE = {"shear viscosity": (1e-7, 1e3), "thermal conductivity": (3e-4, 1e5)}


class Job:
    """One estimate in the making. ``stack`` holds its input, as pieces by columns by rows."""

    def __init__(
        self,
        name: str,
        source: Any,
        columns: Columns,
        what: str,
        *,
        lazy: bool = False,
        units: str | None = None,
        timestep: float | None = None,
        run: int | None = None,
        discard: int | str = 0,
        include_zero_freq: bool = True,
        **options: Any,
    ) -> None:
        self._name, self._options = name, options
        self._discard, self._include_zero_freq = discard, include_zero_freq
        if tables := open_tables(source, run):
            runs = Runs.of_tables(tables, columns or usual_columns(tables[0], what))
        elif columns is not None:
            raise InputError("columns choose from a file. Of an array, pass only the rows to use.")
        elif lazy:
            several = is_list_of_runs(source)
            paths = [_trajectory(item) for item in (source if several else [source])]
            require_alike(paths)
            runs = Runs(paths, (f"{len(paths[0])} {what}",))
        else:
            runs = Runs.of_arrays(source)
        self.runs = runs.without_start(discard)
        self.state = State(self.runs, units, timestep)
        self.stack, self._owners, notes = self.runs.equal_pieces()
        self.notes = [*self.runs.notes, *notes]

    def alongside(self, source: Any) -> tuple[tuple[str, ...], Array]:
        """Return the names and the stack of further series of the same runs."""
        tables = self.runs.tables
        runs = Runs.of_tables(tables, source) if tables else Runs.of_arrays(source)
        runs = runs.without_start(self._discard)
        ours, theirs = ([run.shape[1] for run in each.values] for each in (self.runs, runs))
        if ours != theirs:
            raise InputError(f"The series must match step for step, got {ours} and {theirs} steps.")
        return runs.names, runs.equal_pieces()[0]

    def prefactors(self, factors: Array) -> Array:
        """Take the prefactor of each run, for time in SI, and return that of each piece."""
        self.state.require_complete()
        factors = factors * self.state.units.time
        formula = _COEFFICIENTS[self._name][0]
        converted = "" if self.state.units.is_reduced else ", with the conversion to SI"
        self.state.rows.append(Row("prefactor", f"{factors.mean():.6g}", formula + converted))
        return factors[self._owners]

    def estimate_rates(self, sequences: Any, factors: Any, differences: bool) -> TransportEstimate:
        """Estimate from the sequences themselves, or from their rates of change."""
        series = self.runs.listed_names
        if not differences:
            return self.estimate(sum_power(sequences, factors), series)
        power = sum_power(rates(sequences, self.state.timestep, self.state.cautions), factors)
        # A difference is a block average, which no sampling is too coarse for.
        return self.estimate(power, f"differences of {series}", ignore="too-coarse")

    def estimate(self, power: PowerSum, series: str, ignore: str = "") -> TransportEstimate:
        """Fit the spectrum, and record all that went into it."""
        state, count = self.state, len(self.runs.values)
        unit = _COEFFICIENTS[self._name][2 if state.units.is_reduced else 1]
        spectrum = spectrum_of(
            power, state.timestep, self._include_zero_freq, unit, state.units.time_unit
        )
        result = estimate_acint(spectrum, **self._options)
        low, high = _PLAUSIBLE.get(self._name, (0, math.inf))
        if not (state.units.is_reduced or low < result.acint < high):
            text = (
                f"A {self._name} of {result.acint:.1g} {unit} is not plausible. Check the units, "
                "the volume, the time step, and how the series are normalised."
            )
            state.cautions.append(Caution("implausible", text))
        sources = [table.source for table in self.runs.tables] or ["the array"]
        source = f"from {sources[0]}" if count == 1 else f"from {count} runs"
        return TransportEstimate._from(
            result,
            name=self._name,
            warnings=(*state.cautions, *(w for w in result.warnings if w.code != ignore)),
            notes=tuple(self.notes),
            inputs=(Row("series", series, source), *state.rows),
        )


def _trajectory(source: Any) -> Any:
    """Return an array of sequences by steps, without loading it."""
    values = time_last(source)
    if values.ndim == 3 and values.shape[-1] <= 3 and not hasattr(source, "dims"):
        return values.reshape(len(values), -1).T
    return values.reshape(math.prod(values.shape[:-1]), values.shape[-1])

"""The one table of units."""

from dataclasses import dataclass

from scipy import constants

from zerofreq.errors import InputError

SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0}
DEBYE = 1e-21 / constants.c


@dataclass(frozen=True)
class UnitSystem:
    """The size of each unit in SI, and the names of some. Reduced units are all 1."""

    name: str
    time_unit: str
    volume_unit: str
    length: float
    energy: float
    pressure: float
    charge: float = constants.e
    boltzmann: float = constants.k
    temperature_unit: str = "K"

    @property
    def time(self) -> float:
        """The unit of time."""
        return SECONDS.get(self.time_unit, 1.0)

    @property
    def is_reduced(self) -> bool:
        """Whether results stay in these units, for want of a size in SI."""
        return self.name == "lj"


_KCAL_PER_MOL, _KJ_PER_MOL = 1e3 * constants.calorie / constants.N_A, 1e3 / constants.N_A
SYSTEMS = [
    UnitSystem("lj", "τ", "σ³", 1.0, 1.0, 1.0, charge=1.0, boltzmann=1.0, temperature_unit="ε/k"),
    UnitSystem("real", "fs", "Å³", constants.angstrom, _KCAL_PER_MOL, constants.atm),
    UnitSystem("metal", "ps", "Å³", constants.angstrom, constants.eV, constants.bar),
    UnitSystem("si", "s", "m³", 1.0, 1.0, 1.0, charge=1.0),
    UnitSystem("gromacs", "ps", "nm³", constants.nano, _KJ_PER_MOL, constants.bar),
]
UNIT_NAMES = ", ".join(system.name for system in SYSTEMS)


def unit_system(name: str) -> UnitSystem:
    """Look up a system by its name."""
    for system in SYSTEMS:
        if system.name == str(name).lower():
            return system
    raise InputError(f"The units {name!r} are not supported. Known are {UNIT_NAMES}.")

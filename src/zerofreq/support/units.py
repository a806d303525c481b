"""The one table of units."""

from dataclasses import dataclass

from zerofreq.errors import InputError

# All exact by definition. Importing scipy.constants would slow down the reading of every file.
_LIGHT_SPEED = 299792458.0
_CHARGE = 1.602176634e-19
_BOLTZMANN = 1.380649e-23
_AVOGADRO = 6.02214076e23
_ANGSTROM, _CALORIE, _ATM, _BAR = 1e-10, 4.184, 101325.0, 1e5

_MICRO = "\N{MICRO SIGN}"
# Each prefix of the second: its symbol, its name and its power of ten.
_PREFIXES = [
    ("f", "femto", -15),
    ("p", "pico", -12),
    ("n", "nano", -9),
    (_MICRO, "micro", -6),
    ("m", "milli", -3),
    ("", "", 0),
]
_MICROSECONDS = dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s"), f"{_MICRO}s")
_SYMBOLS = {"atomic_unit": "a.u.", **_MICROSECONDS} | {
    name + second: f"{symbol}s"
    # Attoseconds are named, but not converted.
    for symbol, name, _ in [("a", "atto", -18), *_PREFIXES]
    for second in ("second", "seconds", "sec")
}
_POWERS = {f"{symbol}s": power for symbol, _, power in _PREFIXES}
_POWERS |= {spelling: _POWERS[symbol] for spelling, symbol in _MICROSECONDS.items()}
SECONDS = {unit: float(f"1e{power}") for unit, power in _POWERS.items()}
# Dividing one size by another would round.
PICOSECONDS = {unit: float(f"1e{power + 12}") for unit, power in _POWERS.items()}
DEBYE = 1e-21 / _LIGHT_SPEED

# The unit of time and the default time step of each unit style of LAMMPS.
_LAMMPS_STYLES = {
    "lj": ("τ", 0.005),
    "real": ("fs", 1.0),
    "metal": ("ps", 0.001),
    "si": ("s", 1e-8),
    "cgs": ("s", 1e-8),
    "electron": ("fs", 0.001),
    "micro": (f"{_MICRO}s", 2.0),
    "nano": ("ns", 0.00045),
}
TIME_UNITS = {style: unit for style, (unit, _) in _LAMMPS_STYLES.items()}
DEFAULT_TIMESTEPS = {style: timestep for style, (_, timestep) in _LAMMPS_STYLES.items()}


@dataclass(frozen=True)
class UnitSystem:
    """The size of each unit in SI, and the names of some. Reduced units are all 1."""

    name: str
    time_unit: str
    volume_unit: str
    length: float
    energy: float
    pressure: float
    charge: float = _CHARGE
    boltzmann: float = _BOLTZMANN
    temperature_unit: str = "K"

    @property
    def time(self) -> float:
        """The unit of time."""
        return SECONDS.get(self.time_unit, 1.0)

    @property
    def is_reduced(self) -> bool:
        """Whether results stay in these units, for want of a size in SI."""
        return self.name == "lj"


_KCAL_PER_MOL, _KJ_PER_MOL = 1e3 * _CALORIE / _AVOGADRO, 1e3 / _AVOGADRO
SYSTEMS = [
    UnitSystem(
        "lj",
        TIME_UNITS["lj"],
        "σ³",
        1.0,
        1.0,
        1.0,
        charge=1.0,
        boltzmann=1.0,
        temperature_unit="ε/k",
    ),
    UnitSystem("real", TIME_UNITS["real"], "Å³", _ANGSTROM, _KCAL_PER_MOL, _ATM),
    UnitSystem("metal", TIME_UNITS["metal"], "Å³", _ANGSTROM, _CHARGE, _BAR),
    UnitSystem("si", TIME_UNITS["si"], "m³", 1.0, 1.0, 1.0, charge=1.0),
    UnitSystem("gromacs", "ps", "nm³", 1e-9, _KJ_PER_MOL, _BAR),
]
UNIT_NAMES = ", ".join(system.name for system in SYSTEMS)


def unit_symbol(unit: str) -> str:
    """Shorten a unit of time such as ``picosecond`` to its symbol."""
    return _SYMBOLS.get(unit.strip().lower(), unit.strip())


def unit_system(name: str) -> UnitSystem:
    """Look up a system by its name."""
    for system in SYSTEMS:
        if system.name == str(name).lower():
            return system
    raise InputError(f"The units {name!r} are not supported. Known are {UNIT_NAMES}.")

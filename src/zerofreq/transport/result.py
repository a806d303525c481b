"""A transport coefficient."""

from dataclasses import dataclass

from zerofreq.integral.result import AcintEstimate
from zerofreq.results.estimate import Plots
from zerofreq.results.registry import saved
from zerofreq.support.arrays import Array


@saved
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TransportEstimate(AcintEstimate):
    """An autocorrelation integral whose prefactor makes it a physical quantity.

    ``inputs`` lists the series, time step, volume, temperature and prefactor, with their sources.
    From positions or dipoles, ``msd`` has two rows: lags, and the mean squared displacement along
    one axis times half the prefactor. Its slope tends to the coefficient.
    """

    name: str
    msd: Array | None = None

    @property
    def title(self) -> str:
        return self.name.capitalize()

    @property
    def value(self) -> float:
        """The coefficient, in ``unit``."""
        return self.acint

    @property
    def std(self) -> float:
        """The standard deviation of ``value``."""
        return self.acint_std

    @property
    def unit(self) -> str:
        """An SI unit, or a reduced one for lj."""
        return self.spectrum.unit

    def _label(self, name: str) -> str:
        return self.name if name == "acint" else super()._label(name)

    def _plots(self) -> Plots:
        from zerofreq.transport.plots import displacement

        return {**super()._plots(), **({} if self.msd is None else {"displacement": displacement})}

    def _json_names(self) -> list[str]:
        return ["value", "std", "unit", *super()._json_names()]

"""The covariance of white noise plus an Ornstein-Uhlenbeck process, in time linear in the points.

Taking from each value what is left of the one before, ``(B y)_i = y_i - decay_i y_(i-1)``, leaves
a tridiagonal covariance M. Since |B| = 1, that is all the likelihood needs.
"""

from typing import Any

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dpttrf, dpttrs, dtbtrs

from zerofreq.support.arrays import Array


class Tridiagonal:
    """``M = L D Lᵀ``. Entry i of ``below`` is ``M[i, i - 1]``, and its first is ignored."""

    def __init__(self, diagonal: Array, below: Array) -> None:
        self._diagonal, self._below = diagonal, below[1:]
        self.pivots, self.multipliers, failed = dpttrf(diagonal, self._below)
        if failed or not np.isfinite(self.pivots).all():
            raise LinAlgError("not positive definite")
        self.log_det = float(np.log(self.pivots).sum())

    def solve(self, rows: Array) -> Array:
        """Return each row times the inverse."""
        flat = rows.reshape(-1, rows.shape[-1])
        return dpttrs(self.pivots, self.multipliers, flat.T)[0].T.reshape(rows.shape)

    def inverse_bands(self) -> tuple[Array, Array]:
        """Return the same two bands of the inverse, from the pivots in both directions."""
        backward = dpttrf(self._diagonal[::-1], self._below[::-1])[0][::-1]
        diagonal = 1 / (self.pivots + backward - self._diagonal)
        return diagonal, np.append(0, -self.multipliers * diagonal[1:])


class Covariance:
    """``Σ = B⁻¹ M B⁻ᵀ``. Without a ``decay``, it is diagonal."""

    def __init__(self, diagonal: Array, below: Any = None, decay: Any = None) -> None:
        self.diagonal, self._decay = diagonal, decay
        self._matrix = None if decay is None else Tridiagonal(diagonal, below)
        self.log_det = self._matrix.log_det if self._matrix else float(np.log(diagonal).sum())

    def gram(self, rows: Array) -> Array:
        """Return ``X Σ⁻¹ Xᵀ`` for each matrix X of a stack."""
        if not self._matrix:
            return rows / self.diagonal @ rows.swapaxes(-1, -2)
        rows = self._differences(rows)
        return rows @ self._matrix.solve(rows).swapaxes(-1, -2)

    def innovations(self, values: Array) -> Array:
        """Return what is new in each value, in units of its standard deviation."""
        if not self._matrix:
            return values / np.sqrt(self.diagonal)
        new = _substitute(self._matrix.multipliers, self._differences(values))
        return new / np.sqrt(self._matrix.pivots)

    def coloured(self, innovations: Array) -> Array:
        """The inverse of ``innovations``, for correlated noise."""
        assert self._matrix
        new = innovations * np.sqrt(self._matrix.pivots)
        new[1:] += self._matrix.multipliers * new[:-1]
        return _substitute(-self._decay[1:], new)

    def leave_one_out(self, values: Array) -> Array:
        """Return ln p(y_i | all other y), for correlated noise."""
        assert self._matrix
        (diagonal, below), decay = self._matrix.inverse_bands(), self._decay[1:]
        pull = self._matrix.solve(self._differences(values))
        pull[:-1] -= decay * pull[1:]
        precision = diagonal + np.append(decay**2 * diagonal[1:] - 2 * decay * below[1:], 0)
        return (np.log(precision / (2 * np.pi)) - pull**2 / precision) / 2

    def _differences(self, rows: Array) -> Array:
        changed = rows.copy()
        changed[..., 1:] -= self._decay[1:] * rows[..., :-1]
        return changed


def _substitute(below: Array, values: Array) -> Array:
    """Solve with a matrix that has ones on its diagonal, and one band below that."""
    bands = np.array([np.ones(len(values)), np.append(below, 0)])
    return dtbtrs(bands, values[:, None], uplo="L", diag="U")[0][:, 0]

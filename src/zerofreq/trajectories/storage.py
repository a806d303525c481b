"""Blocks of frames become one array with time last, on disk if it is large."""

import tempfile
from typing import IO, Any

import numpy as np

from zerofreq.errors import InputError
from zerofreq.support.arrays import Array

MAX_BYTES_IN_MEMORY = 2**28


class Store:
    """Collects blocks of shape (frames, rows), whose number is not known beforehand."""

    def __init__(self) -> None:
        self.blocks: list[Array] = []
        self.held, self.rows = 0, 0
        self.spool: IO[bytes] | None = None
        self.widths: list[int] = []

    def add(self, block: Array) -> None:
        """Append frames."""
        self.blocks.append(block)
        self.held, self.rows = self.held + block.nbytes, block.shape[1]
        if self.held > MAX_BYTES_IN_MEMORY:
            self._spill()

    def finish(self) -> Array:
        """Return all frames as (rows, frames). A temporary file lasts as long as its array."""
        if self.spool is None:
            return self._joined()
        if self.blocks:
            self._spill()
        frames, edges = sum(self.widths), np.cumsum([0, *self.widths])
        height = max(1, MAX_BYTES_IN_MEMORY // (8 * frames))
        with self.spool, tempfile.TemporaryFile() as file:
            # A band of rows at a time, so that both files are passed over only once.
            for top in range(0, self.rows, height):
                band = np.empty((min(height, self.rows - top), frames))
                for start, width in zip(edges, self.widths, strict=False):
                    self.spool.seek(8 * (start * self.rows + top * width))
                    piece = np.frombuffer(self.spool.read(8 * len(band) * width))
                    band[:, start : start + width] = piece.reshape(-1, width)
                _write(file, band)
            return np.memmap(file, float, "r+", shape=(self.rows, frames))

    def _joined(self) -> Array:
        joined, start = np.empty((self.rows, sum(map(len, self.blocks)))), 0
        for block in self.blocks:
            joined[:, start : start + len(block)] = block.T
            start += len(block)
        self.blocks, self.held = [], 0
        return joined

    def _spill(self) -> None:
        self.spool = self.spool or tempfile.TemporaryFile()  # noqa: SIM115
        joined = self._joined()
        self.widths.append(joined.shape[1])
        _write(self.spool, joined)


def _write(file: Any, values: Array) -> None:
    try:
        file.write(values.data)
        file.flush()
    except OSError as error:
        raise InputError(
            f"Cannot keep the paths in {tempfile.gettempdir()}: {error.strerror}. "
            "Set TMPDIR to a folder with more room, or select fewer atoms."
        ) from None

"""The fast path for large tables: pandas parses the stretches that hold nothing but rows."""

import io
from collections.abc import Sequence

import numpy as np

from zerofreq.io.text.cells import Dialect
from zerofreq.support.arrays import Array


def parse_clean_chunk(chunk: bytes, dialect: Dialect, numeric: Sequence[bool]) -> Array | None:
    """Return values with shape (columns, lines), or None if any line needs a closer look."""
    import pandas as pd

    if b"#" in chunk or b"@" in chunk:
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(chunk),
            sep=dialect.delimiter or r"\s+",
            decimal=dialect.decimal,
            header=None,
            dtype={column: object for column, is_numeric in enumerate(numeric) if not is_numeric},
            na_filter=False,
            skip_blank_lines=False,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
    # Without quotes, each line is a row: blank ones are kept, and spoil the numeric columns.
    if frame.shape[1] != len(numeric) or (b'"' in chunk and len(frame) != chunk.count(b"\n")):
        return None
    values = np.empty(frame.shape[::-1])
    for column, cells in frame.items():
        if not numeric[column]:
            codes, distinct = pd.factorize(cells)
            # pandas pads short rows with empty cells.
            if (
                column == len(numeric) - 1
                and "" in distinct
                and not _is_full(chunk, dialect, values)
            ):
                return None
            numbers = [dialect.number(cell.strip()) for cell in distinct]
            values[column] = np.array(numbers, dtype=float)[codes]
        elif cells.dtype.kind in "fiu":
            values[column] = cells
        else:
            return None
    return values


def _is_full(chunk: bytes, dialect: Dialect, values: Array) -> bool:
    """Tell whether the chunk has the delimiters for every cell of ``values``."""
    if dialect.delimiter is None or b'"' in chunk:
        return False
    ncolumn, nrow = values.shape
    return chunk.count(dialect.delimiter.encode()) == (ncolumn - 1) * nrow

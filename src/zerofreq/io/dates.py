"""Dates, in any of the forms that NumPy, pandas, Python and ISO text give them."""

import re
from datetime import date, timedelta
from typing import Any

import numpy as np

ISO_DATE = re.compile(r"\d{4}[-/]\d\d(?:[-/]\d\d|$)")


def is_dated(values: Any) -> bool:
    """Tell whether these are dates or durations."""
    array = np.asarray(values)
    first = array.flat[0] if array.size else None
    is_text = isinstance(first, str) and bool(ISO_DATE.match(first))
    return array.dtype.kind in "Mm" or is_text or isinstance(first, date | timedelta)


def as_dates(values: Any) -> Any:
    """Return NumPy's datetimes in UTC, or its durations, with NaT for what is neither."""
    import pandas as pd

    array = np.asarray(values)
    if array.dtype.kind in "Mm":
        return array
    if isinstance(array.flat[0], timedelta):
        return pd.to_timedelta(array).to_numpy()
    dates = pd.to_datetime(array, utc=True, format="ISO8601", errors="coerce")
    return dates.tz_localize(None).to_numpy()

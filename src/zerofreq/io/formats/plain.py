"""Columns separated by whitespace, commas, semicolons or tabs, from no program in particular."""

from zerofreq.io.source import Source
from zerofreq.io.table import Table
from zerofreq.io.text.layout import read_columns


def recognises(source: Source) -> bool:
    return True


def read(source: Source) -> list[Table]:
    return [read_columns(source).with_means()]

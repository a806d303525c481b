"""The three styles of a LAMMPS thermo table: one line per step, multi and YAML."""

import re

from zerofreq.io.source import Line, Source
from zerofreq.io.text.rows import RowReader

MULTI_BANNER = re.compile(r"-+ Step +(\S+) -+ CPU = *(\S+)")
MULTI_PAIRS = re.compile(r"(?:\s*+[^\s=]++ *= *\S++)+\s*")
YAML_KEYWORDS = re.compile(r"keywords: *\[(.*)\]")
# Older versions list the statistics as bare numbers, just above the row of the same step.
SHAKE_STATISTICS = re.compile(
    rb"((?:SHAKE|RATTLE) stats .* on step (\d+)\n)"
    rb"((?: +(?!\2 )\d{1,3} +\S+ +\S+(?: +\d+)? *\n)+)"
)


def column_names(header: str, spaced: list[str]) -> list[str]:
    """Split a header, in which the names that ``thermo_modify colname`` gave may hold spaces."""
    return re.findall("|".join([*map(re.escape, spaced), r"\S+"]), header)


def read_thermo(source: Source, first: Line, end: int, spaced: list[str]) -> RowReader:
    """Read the table that starts with the line ``first`` and stops at the byte offset ``end``."""
    if MULTI_BANNER.match(first.text):
        return _read_multi(source, first, end)
    if keywords := YAML_KEYWORDS.match(first.text):
        return _read_yaml(source, first, end, keywords[1])
    names = column_names(first.text, spaced)
    rows = RowReader(source, names, [True] * len(names))
    # Statistics come with a "(type/". One byte is found fastest, and a large table spared a copy.
    if source.text.find(b"/", first.end, end) < 0:
        rows.read(source.text, first.number + 1, first.end, end)
    else:
        rows.read(_without_shake_statistics(source.text[first.end : end]), first.number + 1)
    return rows


def _without_shake_statistics(text: bytes) -> bytes:
    if b"(type/" not in text:
        return text
    return SHAKE_STATISTICS.sub(lambda found: found[1] + b"#\n" * found[3].count(b"\n"), text)


def _read_yaml(source: Source, first: Line, end: int, keywords: str) -> RowReader:
    """Strip the punctuation: a YAML parser would fail on messages and unfinished runs."""
    names = [name.strip("'\" ") for name in keywords.rstrip(", ").split(",")]
    text = _without_shake_statistics(source.text[first.end : end])
    text = re.sub(rb"(?m)^(?:data:|\.\.\.|---) *$", b"#", text)
    text = re.sub(rb"(?m)^ *- \[(.*)\] *$", rb"\1", text).replace(b",", b" ")
    rows = RowReader(source, names, [True] * len(names))
    rows.read(text, first.number + 1)
    return rows


def _read_multi(source: Source, first: Line, end: int) -> RowReader:
    blocks: list[tuple[int, list[str], list[str]]] = []
    messages = []
    for line in source.lines(first.start, first.number):
        if line.start >= end:
            break
        if banner := MULTI_BANNER.match(line.text):
            blocks.append((line.number, ["Step", "CPU"], list(banner.groups())))
        elif MULTI_PAIRS.fullmatch(line.text):
            for name, value in re.findall(r"([^\s=]+) *= *(\S+)", line.text):
                blocks[-1][1].append(name)
                blocks[-1][2].append(value)
        elif line.text.strip():
            messages.append(line)

    names = blocks[0][1] if blocks else ["Step", "CPU"]
    rows = RowReader(source, names, [True] * len(names))
    for line in messages:
        rows.skip(line.number, line.text)
    # Each block becomes a row on its first line, so that line numbers stay true.
    table = ["#"] * (blocks[-1][0] - first.number + 1 if blocks else 0)
    for number, block_names, values in blocks:
        if block_names == names:
            table[number - first.number] = " ".join(values)
        elif number == blocks[-1][0] and block_names == names[: len(block_names)]:
            rows.drop_half_written(number, f"Step {values[0]}")
        else:
            rows.reject(number, f"the block of step {values[0]} has other names than the first.")
    rows.read("\n".join(table).encode(), first.number)
    return rows

"""Which rows of which run are used."""

import bz2
import json
import lzma

import numpy as np
import pytest
from scipy.signal import lfilter

import zerofreq as zf
from zerofreq.io import read_run
from zerofreq.synthetic import generate

SERIES = generate("exponential", 3, 4001)
REDUCED = {"units": "lj", "volume": 1, "temperature": 1, "timestep": 1}


def codes(result):
    return [caution.code for caution in result.warnings]


def log(folder, *runs):
    """Each run is its commands, its first step, and its columns."""
    with (folder / "log").open("w") as file:
        file.write("LAMMPS (2 Aug 2023)\nunits lj\ntimestep 1\n")
        for commands, first, columns in runs:
            steps = first + np.arange(len(next(iter(columns.values()))))
            table = {"Step": steps, "Temp": 1 + 0 * steps, "Volume": 1 + 0 * steps} | columns
            header = f"{commands}\nrun 1\nPer MPI rank memory allocation\n{' '.join(table)}"
            footer = "Loop time of 1 on 1 procs for 1 steps with 9 atoms"
            np.savetxt(
                file, np.transpose([*table.values()]), header=header, footer=footer, comments=""
            )
    return folder / "log"


@pytest.mark.parametrize(
    ("between", "rows"), [("print checkpoint\ncheckpoint", 4001), ("velocity all scale 2", 1001)]
)
def test_runs_are_joined_unless_something_changed(tmp_path, between, rows):
    parts = [(between, i, {"Pxy": SERIES[0, i : i + 1001]}) for i in range(0, 4000, 1000)]
    path = log(tmp_path, *parts)
    assert zf.shear_viscosity(path).spectrum.nstep == rows
    assert zf.shear_viscosity(path, run="2-3").spectrum.nstep == 2001
    with pytest.raises(zf.InputError, match="no run 9"):
        read_run(path, "2-9")


def test_the_run_with_the_columns_is_taken(tmp_path, cli):
    path = log(tmp_path, ("", 0, {"Press": SERIES[1]}), ("thermo 1", 0, {"Pxy": SERIES[0, :2000]}))
    result = zf.shear_viscosity(path)
    assert (result.spectrum.nstep, "Run 2, the longest with" in result.notes[0].message) == (
        2000,
        True,
    )
    assert json.loads(cli("mean", path, "-c", "Pxy", "--json")[1])["nsample"] == 2000
    with pytest.raises(zf.InputError, match="Choose the pressure tensor"):
        zf.shear_viscosity(path, run=1)


def test_a_renamed_column_may_hold_a_space(tmp_path):
    path = log(
        tmp_path, ('thermo_modify colname press "Total pressure"', 0, {"Total pressure": SERIES[0]})
    )
    assert read_run(path).columns["Total pressure"] == pytest.approx(SERIES[0])


def test_a_run_that_blew_up_is_named_and_its_advice_works(tmp_path):
    heat, stress = np.ones(4001), SERIES[0].copy()
    heat[-3:], stress[-3:] = [3, 400, 2e6], [10, 1e3, 1e6]
    path = log(tmp_path, ("", 0, {"Temp": heat, "Pxy": stress}))
    assert codes(result := zf.shear_viscosity(path)) == ["blow-up"]
    assert "--discard 0:16" in result.warnings[0].message
    expected = zf.shear_viscosity(SERIES[0, :-16], **REDUCED).value
    assert zf.shear_viscosity(path, discard="0:16").value == pytest.approx(expected)


def test_many_columns_are_replicas_and_directions_are_compared(tmp_path):
    names = " ".join(f"c_flux[{i + 1}]" for i in range(12))
    scales = np.tile([1, 1, 0.1], 4)
    np.savetxt(tmp_path / "j", generate("exponential", 12, 2048).T * scales, header=names)
    first = zf.thermal_conductivity(tmp_path / "j", flux="extensive", **REDUCED)
    assert "unused-columns" in [note.code for note in first.notes]
    result = zf.thermal_conductivity(tmp_path / "j", "c_flux*", flux="extensive", **REDUCED)
    assert (result.spectrum.nseq, codes(result)) == (12, ["anisotropic"])
    for axis, true in zip(result.axes, [1, 1, 0.01], strict=True):
        assert abs(axis.value - true) < 3 * axis.std < true


def test_discard_auto_finds_a_transient_and_leaves_sound_runs_alone():
    noise = lfilter([0.6], [1, -0.8], np.random.default_rng(0).standard_normal((60, 10100)))[
        :, 100:
    ]
    settling = [
        zf.estimate_mean(x + 3 * np.exp(-np.arange(10000) / 300), discard="auto") for x in noise
    ]
    assert sum(low < 0 < high for low, high in (one.interval() for one in settling)) >= 52
    assert all(500 < one.discarded[0] < 3000 for one in settling)
    assert sum(zf.estimate_mean(x, discard="auto").discarded[0] > 0 for x in noise) <= 3


def test_a_periodic_variable_is_averaged_around_its_centre(tmp_path, cli):
    angles = (3.1 + SERIES[0] + np.pi) % (2 * np.pi) - np.pi
    header = "#! FIELDS time phi\n#! SET min_phi -pi\n#! SET max_phi pi"
    np.savetxt(tmp_path / "COLVAR", np.c_[np.arange(4001), angles], header=header, comments="")
    result = json.loads(cli("mean", tmp_path / "COLVAR", "--json")[1])
    assert result["mean"] == pytest.approx(3.1 + SERIES[0].mean())
    assert zf.estimate_mean((350 + 30 * SERIES[0]) % 360, period=360).mean == pytest.approx(
        350 + 30 * SERIES[0].mean()
    )
    assert "whole-circle" in codes(zf.estimate_mean(9 * SERIES[0] % 1, period=1))


@pytest.mark.parametrize("pack", [bytes, bz2.compress, lzma.compress])
def test_a_total_is_no_row_however_the_file_is_packed(tmp_path, pack):
    values = (12 + SERIES[0, :400]).round(3)
    text = (
        "name,mag\n"
        + "".join(f"s{i},{x}\n" for i, x in enumerate(values))
        + f"Total,{values.sum():.3f}\n"
    )
    (tmp_path / "t").write_bytes(pack(text.encode()))
    series = read_run(tmp_path / "t").series("mag")
    assert (series.values[0].tolist(), series.notes[-1].code) == (values.tolist(), "total-row")


def test_dates_are_times_or_are_warned_of(tmp_path, cli):
    days = np.sort(np.random.default_rng(0).choice(400, 300, replace=False))
    mags = np.sin(2 * np.pi * days / 50) + 0.1 * SERIES[0, ::13][:300]
    for name, dates in {"MJD": 59945 + days, "date": np.datetime64("2023-01-01") + days}.items():
        rows = "".join(f"{date},{mag}\n" for date, mag in zip(dates, mags, strict=True))
        (tmp_path / name).write_text(f"{name},mag\n{rows}")
    assert json.loads(cli("frequency", tmp_path / "MJD", "--json")[1])["period"] == pytest.approx(
        50, abs=0.1
    )
    assert "[row-times]" in cli("frequency", tmp_path / "date", "-c", "mag")[2]


def test_escape_codes_in_a_name_are_shown_as_text(tmp_path, cli):
    (tmp_path / "e.csv").write_text("time,a\x1b[2Jb\n0,1.5\n1,2.5\n2,0.5\n")
    out = cli("inspect", tmp_path / "e.csv")[1]
    assert ("\x1b" in out, r"a\x1b[2Jb" in out) == (False, True)

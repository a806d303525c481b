import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import dask.array as da
import numpy as np
import pytest
from distributed import Client, get_task_stream

import zerofreq as zf
from zerofreq.series.runs import Runs
from zerofreq.spectra import periodogram


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with Client(host="127.0.0.1", scheduler_port=0, **options) as client:
        yield client


def test_a_memory_mapped_array_is_never_loaded_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(periodogram, "CHUNK_VALUES", 2**16)
    values = np.random.default_rng(0).standard_normal((2**15, 64, 3), np.float32)
    np.save(tmp_path / "v.npy", values)
    mapped = np.load(tmp_path / "v.npy", mmap_mode="r")
    options = {"kind": "velocities", "units": "lj", "timestep": 1.0, "fcut": 0.01}
    expected = zf.diffusion(values, **options).value
    tracemalloc.start()
    result = zf.diffusion(mapped, **options)
    zf.compute_spectrum(zf.split(mapped.reshape(-1), 192))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.value == expected
    assert peak < values.size * 8 / 2


def test_a_dask_array_is_summed_on_the_cluster(client, ar1, monkeypatch):
    monkeypatch.setattr(periodogram, "CHUNK_VALUES", 2 * 4096)
    values, factors = ar1(nseq=9), np.arange(1.0, 10)
    with get_task_stream(client) as stream:
        spectrum = zf.compute_spectrum(da.from_array(values, (4, 1000)), factors)
    np.testing.assert_allclose(spectrum.amplitudes, zf.compute_spectrum(values, factors).amplitudes)
    assert sum("transform" in str(task["key"]) for task in stream.data) == 5
    values[7, 30] = np.nan
    with pytest.raises(zf.InputError, match="Sequence 7 holds NaN at step 30"):
        zf.compute_spectrum(da.from_array(values, (4, 1000)))


def test_any_executor_gives_the_same_estimates(client, ar1):
    spectra = [zf.compute_spectrum(ar1(nstep=n, seed=n)) for n in (500, 16, 600)]
    expected = [zf.estimate_acint(spectra[index]).interval() for index in (0, 2)]
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for executor in (None, threads, pool, client, client.get_executor()):
            first, error, last = zf.estimate_many(spectra, executor, return_errors=True)
            assert [first.interval(), last.interval()] == expected
            assert "too short" in str(error)
    with pytest.raises(zf.InputError, match="Spectrum 1"):
        zf.estimate_many(spectra)


@pytest.mark.parametrize(
    ("lengths", "shape"),
    [([100, 100], (2, 100)), ([100, 97], (2, 97)), ([100, 50], (3, 50)), ([1000, 9], (1, 1000))],
)
def test_runs_are_cut_into_long_pieces_that_keep_their_ends(lengths, shape):
    stack, owners, notes = Runs([np.arange(n)[None] for n in lengths], ("x",)).equal_pieces()
    assert stack[:, 0].shape == shape
    assert stack[-1, 0, -1] == lengths[owners[-1]] - 1
    assert len(notes) == (lengths[0] != lengths[1])

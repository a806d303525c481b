"""Whatever goes wrong with the cache, the model is compiled and the answer is right."""

import builtins
import runpy
import threading
from importlib.metadata import PackageNotFoundError
from types import SimpleNamespace

import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

from zerofreq.inference.compiler import cache, kernel
from zerofreq.inference.compiler.compiled import CompiledModel

RESULT = "numba.core.compiler.CompileResult"


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ZEROFREQ_CACHE_DIR", str(tmp_path))
    cache._platform.cache_clear()
    yield
    cache._platform.cache_clear()


def compiles():
    """Get a tiny kernel as a new run would, check its answer, and say if it was compiled."""
    built = []

    def values():
        built.append(x := pt.dvector("x"))
        return [([x], [2 * x + 1])]

    model = CompiledModel(None, "a line", "line")
    model.graph = SimpleNamespace(values=values)
    (line,) = model.kernels("values")
    assert_allclose(line(np.array([1.0, 2.0]))[0], [3, 5])
    return bool(built)


def break_(monkeypatch, target, error):
    """Make a function raise, and return a list that grows whenever it does."""
    calls = []

    def broken(*args, **kwargs):
        calls.append(args)
        raise error

    monkeypatch.setattr(target, broken)
    return calls


def hide(monkeypatch, module):
    """Refuse a module to zerofreq alone, since Numba itself still needs it."""
    calls, real = [], builtins.__import__

    def refusing(name, scope=None, *args, **kwargs):
        if name.startswith(module) and (scope or {}).get("__name__", "").startswith("zerofreq"):
            calls.append(name)
            raise ImportError(name)
        return real(name, scope, *args, **kwargs)

    monkeypatch.setattr(builtins, "__import__", refusing)
    return calls


def test_a_sound_cache_saves_the_second_compilation():
    assert [compiles(), compiles()] == [True, False]


@pytest.mark.parametrize(
    ("target", "error"),
    [
        (f"{RESULT}._reduce", AttributeError),
        (f"{cache.__name__}.replacing", OSError),
    ],
)
def test_a_failure_to_store(target, error, monkeypatch, tmp_path):
    calls = break_(monkeypatch, target, error)
    assert compiles()
    assert calls
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("target", "error"),
    [
        (f"{kernel.__name__}._Unpickler.find_class", ModuleNotFoundError),
        (f"{RESULT}._rebuild", TypeError),
    ],
)
def test_a_failure_to_load(target, error, monkeypatch):
    assert compiles()
    calls = break_(monkeypatch, target, error)
    assert compiles()
    assert calls


def test_a_result_that_cannot_be_pickled(monkeypatch, tmp_path):
    monkeypatch.setattr(f"{RESULT}._reduce", lambda self: threading.Lock())
    assert compiles()
    assert not list(tmp_path.iterdir())


def test_an_entry_that_cannot_be_unpickled_is_replaced():
    cache.store("line values", b"no pickle")
    assert [compiles(), compiles()] == [True, False]
    assert cache.fetch("line values") != b"no pickle"


@pytest.mark.parametrize(
    ("target", "error"),
    [
        (f"{cache.__name__}.version", PackageNotFoundError),
        (f"{cache.__name__}.source_stamp", FileNotFoundError),
        ("numba.core.codegen.CPUCodegen.magic_tuple", AttributeError),
    ],
)
def test_a_platform_that_cannot_be_described(target, error, monkeypatch, tmp_path):
    calls = break_(monkeypatch, target, error)
    # The layout of a model goes through these two directly.
    cache.store("layout", b"{}")
    assert cache.fetch("layout") is None
    assert len(calls) == 2
    assert compiles()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("module", "stored"), [("serialize", False), ("compiler", True), ("registry", True)]
)
def test_a_private_module_of_numba_is_gone(module, stored, monkeypatch):
    if stored:
        assert compiles()
    cache._platform.cache_clear()
    calls = hide(monkeypatch, f"numba.core.{module}")
    assert compiles()
    assert calls


@pytest.mark.parametrize("module", [cache, kernel])
def test_importing_needs_nothing_private(module, monkeypatch):
    calls = hide(monkeypatch, "numba.core")
    runpy.run_path(module.__file__, run_name="zerofreq_copy")
    assert not calls

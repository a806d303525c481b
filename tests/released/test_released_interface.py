"""A program written against a release keeps working."""

import inspect

import pytest
import released_interface as interface
from released_interface import arguments, codes_in, losses

import zerofreq as zf
from zerofreq.integral.estimator import FitOptions

RELEASES = interface.records("interface")
FUNCTIONS = {name: item for name, item in interface.exports().items() if inspect.isfunction(item)}


@pytest.mark.filterwarnings("ignore::zerofreq.ZerofreqWarning")
@pytest.mark.parametrize("collect", interface.COLLECTORS)
def test_nothing_released_is_lost(collect):
    today = collect()
    assert "6b60da8" in RELEASES
    for release, record in RELEASES.items():
        assert losses(record, today) == [], release


def test_a_removed_name_is_noticed(monkeypatch):
    monkeypatch.setattr(zf, "__all__", [name for name in zf.__all__ if name != "split"])
    monkeypatch.delattr(zf.Spectrum, "nfreq")
    assert losses(RELEASES["6b60da8"], interface.python_interface()) == [
        "names: zerofreq lost split",
        "attributes: zerofreq.Spectrum lost nfreq",
        "arguments: zerofreq.split is gone",
    ]


@pytest.mark.parametrize(
    ("changed", "problems"),
    [
        (lambda a, b=5, c=1, new=0, *, newer=0: 0, []),
        (lambda a, new=0, b=1, *, c=1: 0, ["moved b"]),
        (lambda a, *, b=1, c=1: 0, ["moved b"]),
        (lambda a, b=1, **options: 0, ["lost c"]),
        (lambda a, b, *, c=1: 0, ["now requires b"]),
        (lambda a, b=1, *, c=1, new: 0, ["now requires new"]),
        (lambda a, /, b=1, *, c=1: 0, ["no longer takes some arguments by name"]),
    ],
)
def test_only_changes_that_break_a_call_are_noticed(changed, problems):
    old, new = ({"arguments": {"f": arguments(f)}} for f in (lambda a, b=1, *, c=1: 0, changed))
    assert losses(old, new) == [f"arguments: f {problem}" for problem in problems]


def test_a_code_counts_only_where_it_is_emitted():
    source = """
def judge(rows, old):
    "in-docstring"
    if old.code == "compared":
        rows.note("noted", 1, "text")
        yield Caution("warned", "text")
"""
    assert set(codes_in(source)) == {"noted", "warned"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_spells_out_its_arguments(name):
    parameters = inspect.signature(FUNCTIONS[name]).parameters.values()
    assert [item.name for item in parameters if item.kind is item.VAR_KEYWORD] == []
    assert [item.name for item in parameters if item.annotation is item.empty] == []
    with pytest.raises(TypeError, match="no_such_option"):
        FUNCTIONS[name](no_such_option=1)


def test_the_options_passed_on_are_those_of_estimate_acint():
    parameters = inspect.signature(zf.estimate_acint).parameters.values()
    optional = {item.name for item in parameters if item.default is not item.empty}
    assert set(FitOptions.__annotations__) == optional

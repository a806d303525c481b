"""With flat priors, zerofreq must be STACIE's method."""

import numpy as np
import pytest
import stacie
from numpy.testing import assert_allclose
from stacie.estimate import fit_model_spectrum

import zerofreq as zf


@pytest.fixture(scope="module")
def series(ar1):
    noise = np.random.default_rng(5).standard_normal((16, 4096))
    fast = ar1(0.8, 16)
    dip = fast[:, 1:] - 0.95 * fast[:, :-1]
    return {"peak": fast + noise, "dip": dip}


@pytest.mark.parametrize(
    ("name", "arguments", "shape", "fcut"),
    [
        ("ExpPolyModel", ([0],), "peak", 0.004),
        ("ExpPolyModel", ([0, 2],), "peak", 0.015),
        ("ExpPolyModel", ([0, 1, 2],), "peak", 0.02),
        ("PadeModel", ([0], [2]), "peak", 0.03),
        ("PadeModel", ([0, 2], [2]), "peak", 0.08),
        ("LorentzModel", (), "peak", 0.08),
        ("DebyeModel", (), "dip", 0.06),
    ],
)
def test_a_fixed_cutoff_gives_stacies_fit(series, name, arguments, shape, fcut):
    options = {"prefactors": 3.0, "timestep": 0.25}
    fcut /= options["timestep"]
    spectrum = stacie.compute_spectrum(series[shape], **options)
    model = getattr(stacie, name)(*arguments)
    rng = np.random.default_rng(0)
    theirs = fit_model_spectrum(spectrum, model, fcut, 8.0, stacie.CV2LCriterion(), rng, 100)

    spectrum = zf.compute_spectrum(series[shape], **options)
    ours = zf.estimate_acint(spectrum, getattr(zf, name)(*arguments), fcut=fcut, priors="flat")
    for key in ("pars", "pars_covar", "acint", "neff"):
        assert_allclose(getattr(ours, key), theirs[key], rtol=1e-4, err_msg=key)
    for key in ("criterion", "criterion_zscore", "cost_zscore"):
        assert_allclose(getattr(ours, key), theirs[key], atol=1e-4, err_msg=key)
    assert_allclose(ours.acint_std**2, theirs["acint_var"], rtol=1e-4)
    if not arguments:
        key = f"pars_{name.removesuffix('Model').lower()}"
        assert_allclose(ours.derived_pars, theirs[key], rtol=1e-4)
        assert_allclose(ours.derived_covar, theirs[f"{key}_covar"], rtol=1e-4)
        assert_allclose(ours.corrtime_exp_std**2, theirs["corrtime_exp_var"], rtol=1e-4)


@pytest.mark.parametrize("include_zero_freq", [True, False])
def test_the_scan_gives_stacies_average(series, include_zero_freq):
    spectrum = stacie.compute_spectrum(series["peak"], include_zero_freq=include_zero_freq)
    theirs = stacie.estimate_acint(spectrum, stacie.ExpPolyModel([0, 2]))
    spectrum = zf.compute_spectrum(series["peak"], include_zero_freq=include_zero_freq)
    ours = zf.estimate_acint(spectrum, zf.ExpPolyModel([0, 2]), priors="flat")
    for key in ("acint", "acint_std", "corrtime_int", "corrtime_int_std", "fcut", "neff"):
        assert_allclose(getattr(ours, key), getattr(theirs, key), rtol=3e-3, err_msg=key)

"""The recommended estimator, and averages over a user's own list of models."""

from dataclasses import replace

import arviz_stats as azs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import zerofreq as zf
from zerofreq.integral.cutoffs import Windows
from zerofreq.integral.family import family_fitters
from zerofreq.synthetic import LONG_TAILS, NON_GAUSSIAN, SMOOTH, generate

QUAD = zf.ExpPolyModel([0, 2])


@pytest.fixture(scope="module")
def spectrum():
    return zf.compute_spectrum(generate("sech", 4, 4096))


@pytest.mark.parametrize("process", [*SMOOTH, *NON_GAUSSIAN])
def test_generated_sequences_have_an_integral_of_one(process):
    # The variance of a sum over many correlation times, with no spectrum involved.
    sums = generate(process, 1, 2**18)[0].reshape(-1, 256).sum(axis=1)
    lag_one = np.mean(sums[1:] * sums[:-1])
    assert_allclose((np.mean(sums**2) + 2 * lag_one) / (2 * 256), 1, atol=0.27)


def test_the_default_covers_the_truth():
    cases = [(name, seed) for name in list(SMOOTH)[12:] for seed in range(100, 110)]
    results = [zf.estimate_acint(zf.compute_spectrum(generate(n, 4, 2048, s))) for n, s in cases]
    scores = np.array([(result.acint - 1) / result.acint_std for result in results])
    assert np.mean(abs(scores) < 1.96) >= 0.89  # 2.7 σ below 0.95
    assert scores.std() > 0.6, "the error bars must not be much too wide either"


def test_the_misfit_is_chi_squared_under_the_null(spectrum):
    rng, shapes = np.random.default_rng(0), spectrum.ndofs / 2
    truth = 1 / (1 + (spectrum.freqs / 0.05) ** 2)
    chi2 = []
    for _ in range(600):
        drawn = replace(spectrum, amplitudes=rng.gamma(shapes, truth / shapes), burstiness=())
        chi2.append(2 + 2 * family_fitters(Windows(drawn, 8))[1].fit(0.06).criterion_zscore)
    assert stats.kstest(chi2, stats.chi2(2).cdf).pvalue > 0.01


def test_a_wide_fit_does_not_step_over_a_narrow_peak():
    def shape(f):
        return 1 / (1 + (f / 0.004) ** 2) + 1 / (1 + (f / 0.1) ** 2)

    results = [
        zf.estimate_acint(zf.compute_spectrum(generate(shape, 3, 10000, s))) for s in range(12)
    ]
    assert all(abs(result.acint - 1) < 4 * result.acint_std for result in results)


def test_burstiness_is_the_excess_variance_of_a_bands_power():
    sequences = generate("squared", 1024, 8192)
    power = (abs(np.fft.rfft(sequences)[:, 1:257]) ** 2).T
    power = (power / power.mean(axis=1, keepdims=True)).mean(axis=0)
    excess = dict(zf.compute_spectrum(sequences).burstiness)[256]
    # Each sequence is measured against its own power, which hides part of its bursts:
    # a fifth in this band, and over half in the narrowest.
    assert 0.6 < excess / (256 * power.var() - 1) < 1
    assert max(dict(zf.compute_spectrum(generate("matern", 64, 1024)).burstiness).values()) < 0.1


def test_a_list_averages_the_single_results(spectrum):
    models = [QUAD, zf.PadeModel([0], [2])]
    result = zf.estimate_acint(spectrum, models)
    singles = [zf.estimate_acint(spectrum, model) for model in models]
    means, stds = np.transpose([(single.acint, single.acint_std) for single in singles])
    assert_allclose([share.acint for share in result.models], means)
    assert_allclose([share.weight for share in result.models], 0.5)
    assert_allclose(
        [result.acint, result.acint_std**2], [means.mean(), np.mean(stds**2) + means.var()]
    )
    assert zf.estimate_acint(spectrum, [QUAD]).to_dict() == singles[0].to_dict()


def test_a_model_that_fails_is_left_out_with_a_warning(spectrum):
    result = zf.estimate_acint(spectrum, [zf.LorentzModel(), zf.DebyeModel()], fcut=0.05)
    assert result.model == "lorentz()"
    assert "model-failed" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": []}, "Expected a model"),
        ({"model": [QUAD, QUAD]}, "distinct"),
        ({"priors": "flat"}, "name one"),
    ],
)
def test_wrong_choices_of_models_are_named(spectrum, options, message):
    with pytest.raises(zf.InputError, match=message):
        zf.estimate_acint(spectrum, **options)


def test_the_default_samples_extends_plots_and_saves(spectrum, tmp_path):
    laplace = zf.estimate_acint(spectrum).extend()
    nuts = zf.estimate_acint(spectrum, method="nuts")
    assert zf.compare(laplace, nuts).agrees
    assert not any(nuts.sampler.cautions())
    assert np.isfinite(azs.summary(laplace.idata, round_to="none")["mean"]).all()
    assert np.isfinite(laplace.idata["log_prior"]["parameters"]).all()
    for result in (laplace, nuts):
        assert_allclose(sum(share.weight for share in result.models), 1)
        assert all(share.name in str(result) for share in result.models)
        result.save(tmp_path / "r.nc")
        assert zf.load(tmp_path / "r.nc").models == result.models
        assert len(result.plot("weights").lines) >= len(result.models) == 4


def test_the_long_tail_model_reaches_what_the_default_misses():
    spectra = [zf.compute_spectrum(generate(name, 16, 16384, 100)) for name in LONG_TAILS]
    default, tail = ([zf.estimate_acint(s, m) for s in spectra] for m in (None, zf.LongTailModel()))
    assert all(abs(result.acint - 1) < 3.5 * result.acint_std for result in tail)
    assert np.mean([abs(r.acint - 1) for r in tail]) < np.mean([1 - r.acint for r in default]) / 2
    assert zf.LongTailModel(2.5).degrees == (0, 1.5, 2)
    with pytest.raises(zf.InputError, match="between 1 and 3"):
        zf.LongTailModel(1)

"""The compiled sweep against single fits in Python, and against quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import zerofreq as zf
from zerofreq.inference.laplace import fit_laplace
from zerofreq.integral import family
from zerofreq.integral.cutoffs import CutoffGrid, Windows
from zerofreq.integral.default import fit_family


@pytest.fixture(scope="module")
def fits():
    windows = Windows(zf.compute_spectrum(zf.synthetic.generate("two-scales", 4, 2048)), 8)
    return fit_family(windows, family.members("auto"), CutoffGrid(neff_max=None), None)


def test_each_fit_equals_one_made_alone(fits):
    places = np.argwhere(fits.weights > 0.002)
    assert len(places) > 20
    for place in places:
        fit = fits.component(*place)
        alone = fit_laplace(fit.model.density(fit.data).curvature, fit.laplace.mean)
        stds = np.sqrt(alone.covar.diagonal())
        assert_allclose(np.sqrt(fit.laplace.covar.diagonal()), stds, rtol=0.02)
        assert (abs(fit.laplace.mean - alone.mean) <= 0.51 * stds).all()


def test_the_centre_is_the_posterior_mean_and_not_the_mode(fits):
    fit = fits.component(0, 0)  # a constant, whose inverse is Gamma distributed
    density = fit.model.density(fit.data)
    mode = fit_laplace(density.curvature, fit.laplace.mean).mean
    levels = mode[0] + np.linspace(-2, 2, 801)
    logp = np.array([density.logp(np.array([level, *mode[1:]])) for level in levels])
    exact = np.average(levels, weights=np.exp(logp - logp.max()))
    assert abs(fit.laplace.mean[0] - exact) < 0.05 * abs(mode[0] - exact)


def test_hopeless_cutoffs_are_left_out(fits):
    fitted = np.isfinite(fits.criteria[0])
    assert fitted[0]
    assert not fitted[-1]
    assert fits.weights[0, fitted][-1] < 1e-6

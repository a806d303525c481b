"""The loops that zerofreq writes must compute what PyTensor does."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import zerofreq as zf
from zerofreq.inference.compiler.kernel import as_functions, compile_functions, compiler_settings
from zerofreq.inference.compiler.loops import UnsupportedGraphError, as_loops
from zerofreq.integral.building import compiled_model, pymc_model
from zerofreq.integral.cutoffs import Windows
from zerofreq.integral.family import SwitchedModel

A, X = pt.dscalar(), pt.dvector()
VALUES = np.array(0.7), np.array([0.2, 1.5, 3.0])


def by_pytensor(inputs, outputs, *values):
    mode = pytensor.compile.Mode("py", None)
    return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")(*values)


def test_every_operation():
    names = "neg abs sqr reciprocal sigmoid softplus gammaln exp expm1 log log1p sqrt sin cos"
    outputs = [getattr(pt, name)(A * X) for name in f"{names} sinh cosh tanh sign".split()]
    outputs += [X**A, (-X) ** 3, X**-2.0, X**10.05, A - X / A, pt.isnan(X), pt.isinf(X)]
    outputs += [pt.switch(((X > A) & (X <= 2)) | pt.eq(X, 0.2), X, -np.inf), X < A, X >= 1.5]
    outputs += [pt.neq(X, 3), pt.ones_like(X) * A, X.shape[0] * A, pt.stack([A, X.sum()])]
    outputs += [((X - X.sum() * A) ** 2).sum() * X, pt.full_like(X, A).sum()]
    outputs += [pt.log(X**-1), (X**-1) ** -1, X ** (pt.constant(1.0) - 3), pt.log(pt.reciprocal(A))]
    expected = by_pytensor([A, X], outputs, *VALUES)
    for ours, theirs in zip(as_loops([A, X], outputs)(*VALUES), expected, strict=True):
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        assert_allclose(ours, theirs, rtol=1e-13)


def test_axes_of_a_fixed_length_are_unrolled():
    vector = pt.tensor(shape=(3,))
    table = pt.exp(-X[:, None] * vector) * np.array([1.0, 2, 3])
    outputs = [table, table.T, table.sum(), table.sum(0), table.sum(1), table[:, 1], vector[::-1]]
    outputs += [table @ vector, X @ table, vector.sum() * X, pt.inc_subtensor(vector[1:], A)]
    outputs += [
        pt.set_subtensor(vector[0], A),
        pt.zeros((X.shape[0], 2)) + A,
        vector.reshape((3, 1)),
    ]
    outputs += [
        pt.concatenate([vector, vector[:1]]),
        pytensor.grad((table[:, 0] * table.sum(1)).sum(), vector),
    ]
    values = np.array(0.7), np.array([0.2, 1.5, 3.0, 0.1]), np.array([0.3, -1.0, 2.0])
    expected = by_pytensor([A, X, vector], outputs, *values)
    for ours, theirs in zip(as_loops([A, X, vector], outputs)(*values), expected, strict=True):
        assert ours.shape == theirs.shape
        assert_allclose(ours, theirs, rtol=1e-13)


def test_other_graphs_go_to_pytensor():
    outputs = [pt.cumsum(X) * pt.arctan(A)]
    with pytest.raises(UnsupportedGraphError):
        as_loops([A, X], outputs)
    with compiler_settings():
        (kernel,) = compile_functions(as_functions([([A, X], outputs)]), None)
    assert_allclose(kernel(*VALUES)[0], np.cumsum(VALUES[1]) * np.arctan(0.7))


@pytest.mark.parametrize("model", [zf.LorentzModel(), SwitchedModel()], ids=str)
def test_a_compiled_model_equals_pymcs_own_derivatives(ar1, model):
    spectrum = zf.compute_spectrum(ar1(nstep=256))
    data = Windows(spectrum, 8).at(0.05).data
    if model._data_names:
        data = (
            dict.fromkeys(model._data_names, 0.7)
            | data
            | {"spreads": data["freqs"] / 9, "kept": 0.9}
        )
    density = compiled_model(model, None).density(data)
    point = density.start + 1e-4 * np.arange(len(density.start))

    built = pymc_model(model, None, data)
    logp = built.logp()
    gradient = pt.stack(pytensor.grad(logp, built.value_vars))
    hessian = pt.stack(
        [pt.stack(pytensor.grad(gradient[i], built.value_vars)) for i in range(len(point))]
    )
    expected = by_pytensor(built.value_vars, [logp, gradient, hessian], *point)
    for ours, theirs in zip(density.curvature(point), expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-7)

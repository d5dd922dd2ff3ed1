import numpy as np

from tests.extending.page import PROGRAM, executed
from tests.reference import Reference


def fibres(across):
    def components(first, second):
        dy, dx = first
        return [(dx + dy) / np.sqrt(2), across * (dy - dx) / np.sqrt(2)]

    return components


def test_the_examples_reach_the_minima_that_cvxpy_finds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = executed(PROGRAM)
    image, automatic = page["image"], page["automatic"]
    assert Reference(image, None, "gaussian", fibres(0.1), 15).excess(page["denoised"].image) < 1e-3
    found = Reference(image, None, "gaussian", fibres(0.25), automatic.weight)
    assert found.excess(automatic.image) < 1e-3
    truth = 20 + 100 * (abs(page["y"] - page["x"]) < 3)
    assert np.std(automatic.image - truth) < np.std(image - truth)

    blurred = Reference(image, page["psf"], "gaussian", fibres(0.25), 5, "free", bounds=(0, None))
    assert blurred.excess(page["deblurred"].image) < 1e-3
    assert page["deblurred"].converged
    np.testing.assert_array_equal(page["again"].image, page["deblurred"].image)

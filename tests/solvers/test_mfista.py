import numpy as np
import pytest

import napari_tvrestore as tv
from tests.reference import small_problem


@pytest.mark.parametrize("regularizer", ["tv", "mhotv", "hessian-nuclear"])
@pytest.mark.parametrize("psf_shape", [None, (3, 3)])
def test_box_constraints(seed, regularizer, psf_shape):
    problem = small_problem(seed, (8, 8), psf_shape, regularizer=regularizer, bounds=(0.3, 0.6))
    result = problem.restore(solver="mfista", tol=3e-4)
    assert 0.3 <= result.image.min() <= result.image.max() <= 0.6
    assert problem.excess(result.image) < 1e-3


def test_objective_never_rises_and_rejected_steps_are_not_convergence():
    problem = small_problem(1, (12, 12), (3, 3), regularizer="isdtv", weight=0.5)
    result = problem.restore(solver=tv.MFISTA(inner_iterations=1))
    changes = np.diff([record.objective for record in result.history])
    assert np.all(changes <= 0)
    assert np.any(changes[:-1] == 0)
    assert problem.excess(result.image) < 3e-3

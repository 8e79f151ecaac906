import numpy as np
import pytest

import decompose_core as dc
from decompose_flow import minimize


def height(x):
    return x[0] + x[1]


def circle(x):
    return x @ x - 2


@pytest.mark.parametrize(("alpha", "start"), [(0.5, [2.0, 1.0]), (2.0, [0.3, -0.1])])
def test_the_constraint_decays_exponentially(alpha, start):
    history = minimize(height, circle, start, alpha=alpha, duration=4).history
    expected = circle(np.array(start)) * np.exp(-alpha * history["time"])
    assert history["time"][-1] == pytest.approx(4)
    assert [circle(x) for x in history["x"]] == pytest.approx(expected, rel=1e-4)


def test_it_ends_at_the_lagrange_point():
    found = minimize(height, circle, [2.0, 1.0], grad_f=np.ones_like, grad_g=lambda x: 2 * x)
    assert found.converged
    assert found.x == pytest.approx([-1, -1], abs=1e-5)
    assert found.history["multiplier"][-1] == pytest.approx(0.5, abs=1e-5)


def test_each_constraint_decays_by_its_own_multiplier():
    def planes(x):
        return np.array([x.sum() - 3, x[0] - x[1] - 1])

    found = minimize(lambda x: x @ x, planes, [5.0, -2.0, 4.0])
    assert found.x == pytest.approx([1.5, 0.5, 1], abs=1e-5)
    decays = np.exp(-found.history["time"])[:, None] * [4, 6]
    assert found.history["penalty"] == pytest.approx(decays, abs=1e-6)


@pytest.mark.parametrize(("centre", "end"), [([0.5, 0.0], [0.5, 0.0]), ([3.0, 3.0], [1.0, 1.0])])
def test_the_inequality_variant_falls_at_least_as_fast(centre, end):
    found = minimize(
        lambda x: np.sum((x - centre) ** 2), circle, [-3.0, 2.0], inequality=True, tolerance=1e-4
    )
    history = found.history
    assert found.converged
    assert found.x == pytest.approx(end, abs=1e-3)
    assert (history["multiplier"] >= 0).all()
    assert (history["penalty"] <= 11 * np.exp(-history["time"]) + 1e-5).all()


def test_a_constraint_whose_gradient_vanishes_at_the_solution():
    found = minimize(lambda x: np.sum((x - 2) ** 2), lambda x: (x[0] - 1) ** 2, [4.0, 0.0])
    assert found.converged
    assert found.x == pytest.approx([1, 2], abs=2e-3)


def test_divergence_names_the_cure_and_stays_finite():
    found = minimize(lambda x: x @ x, lambda x: x[0], [1, 1], integrator="euler", step_size=50)
    assert (found.status, found.converged) == ("diverged", False)
    assert "step_size" in found.message
    assert all(np.isfinite(values).all() for values in found.history.values())


def test_a_constraint_that_cannot_hold_is_not_called_converged():
    assert minimize(lambda x: x @ x, lambda x: 1.0, [0.0]).status == "constraint_unmet"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"x0": [np.nan, 1]}, "x0"),
        ({"f": lambda x: x}, "one number"),
        ({"f": lambda x: np.inf}, "not finite at x0"),
        ({"g": 0}, "functions"),
        ({"alpha": 0}, "alpha"),
        ({"grad_g": lambda x: np.ones(3)}, "grad_g"),
        ({"integrator": "eulr"}, "euler"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(dc.DecomposeError, match=words):
        minimize(**{"f": height, "g": circle, "x0": [1.0, 2.0]} | changes)

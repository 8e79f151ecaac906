"""Plugins written for 1.0.0 may use the names of methods that the interfaces gained later."""

import attrs
import numpy as np
import pytest

import decompose_core as dc


@attrs.frozen
class OnCards(dc.Backend):
    devices: int = 2

    def reduce(self, formula, at, points, weights):
        return dc.create("backend", "numpy").reduce(formula, at, points, weights)


@attrs.frozen
class NeedsACard(dc.Backend):
    def __attrs_post_init__(self):
        raise RuntimeError("no card")

    reduce = OnCards.reduce


@attrs.frozen
class Dealer(dc.Solver):
    rounds: int = 3

    def init(self, problem, start, ctx):
        return np.arange(len(problem.table)) % problem.k

    def step(self, problem, state, ctx):
        return state, dc.StepInfo(0.0, done=True)

    def finish(self, problem, state, ctx):
        return dc.Split(state)


@pytest.mark.parametrize("backend", [OnCards, NeedsACard])
def test_a_backend_that_lists_no_devices_is_still_listed(backend):
    dc.register("backend", "cards", backend)
    found = dc.plugins()
    assert not found["problems"] and "cards" in [each["name"] for each in found["components"]]


def test_a_solver_with_an_option_called_rounds_makes_one_split():
    rows = np.arange(6.0)
    assert dc.decompose(rows, 2, solver=Dealer()).sizes.tolist() == [3, 3]
    with pytest.raises(dc.InputError, match="one split at a time"):
        dc.rounds(rows, k=2, solver=Dealer())

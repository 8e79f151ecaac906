"""The kit must catch a rule that breaks its contract, and a solver that ignores a term."""

import itertools
from typing import ClassVar

import attrs
import numpy as np
import pytest

import decompose_core as dc
from decompose_core.testing import check_rule, check_solver

CALLS = itertools.count()


@attrs.frozen
class Cap(dc.Rule):
    def terms(self, data, k):
        return [dc.terms.Load(data["load"], most=20)]


class Short(Cap):
    def terms(self, data, k):
        return [dc.terms.Load(data["load"][1:], most=20)]


class Bare(Cap):
    def terms(self, data, k):
        return dc.terms.Load(data["load"], most=20)


class Drifting(Cap):
    def terms(self, data, k):
        return [dc.terms.Load(data["load"], most=-next(CALLS))]


class Wordless(Cap):
    def describe(self, data, labels, check):
        return ""


class Unskipping(Cap):
    def annotate(self, data, labels):
        return {"size": np.bincount(labels)[labels]}


@attrs.frozen
class Hoarding(Cap):
    seen: list = attrs.field(factory=list)

    def terms(self, data, k):
        self.seen.append(k)
        return super().terms(data, k)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (Short, "shape"),
        (Bare, "list of terms"),
        (Drifting, "each time"),
        (Wordless, "a sentence"),
        (Unskipping, "left out"),
        (Hoarding, "'seen' must not be changed"),
    ],
)
def test_a_faulty_rule_is_caught(rule, words):
    with pytest.raises(AssertionError, match=words):
        check_rule(rule())


def test_the_violation_is_compared_with_the_authors_own():
    rows = {"load": np.arange(12), "x": np.arange(12) % 5}

    def beyond(most):
        return lambda labels: (np.bincount(labels, rows["load"]) - most).clip(0).sum()

    check_rule(Cap(), rows=rows, violation=beyond(20))
    with pytest.raises(AssertionError, match="differs from yours"):
        check_rule(Cap(), rows=rows, violation=beyond(21))


def test_a_rule_that_never_matters_gets_a_warning():
    with pytest.warns(dc.DecomposeWarning, match="little is tested"):
        check_rule(Cap(), rows={"load": np.zeros(12), "x": np.arange(12)})


@pytest.mark.parametrize(
    "word",
    [
        "load",
        "assignment",
        "pairs",
        "cover",
        "connected",
        "merge",
        "pin",
        "quota",
        "custom",
        "common",
    ],
)
def test_a_solver_that_claims_a_term_and_ignores_it_is_caught(word):
    class Boaster(dc.Solver):
        handles: ClassVar = frozenset({"table", word})

        def init(self, problem, start, ctx):
            return ctx.solve(attrs.evolve(problem, rules=dc.Rules()), "auto").labels

        def step(self, problem, state, ctx):
            return state, dc.StepInfo(0.0, done=True)

        def finish(self, problem, state, ctx):
            return dc.Split(state)

        def why_not(self, problem):
            return None if word in problem.needs else "it needs a rule"

    with pytest.raises(AssertionError, match=f"the term {word}.*breaks a rule"):
        check_solver(Boaster())

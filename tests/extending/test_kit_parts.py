"""The scaffold's components, each given one fault that the kit must name."""

import importlib

import attrs
import numpy as np
import pytest

import decompose_core as dc
from decompose_core import testing

NOISE = np.random.default_rng(0)


def changed(kind, **members):
    """The starter of a kind. A member `step=f` is called as f(what the starter gives, ...)."""
    starter = importlib.import_module(f"decompose_cli.scaffold.starters.{kind}").Starter

    def altered(name, change):
        return lambda self, *given: change(getattr(starter, name)(self, *given), *given)

    members = {name: altered(name, m) if callable(m) else m for name, m in members.items()}
    return kind, type("Faulty", (starter,), members)()


def penalty(exact=True, **changes):
    def evaluate(right, groups, prepared):
        return attrs.evolve(right, **{k: f(getattr(right, k), groups) for k, f in changes.items()})

    return changed("penalty", evaluate=evaluate, has_exact_gradient=exact)


@attrs.frozen
class Estimate:
    log_density: object
    score: object


def score(log_density=lambda right: right, slope=lambda right: right):
    return changed(
        "score",
        fit=lambda fit, _: Estimate(
            lambda at: log_density(fit.log_density(at)), lambda at: slope(fit.score(at))
        ),
    )


def unweighted(right, measure):
    return type(right)(measure.points.mean(axis=0), measure.points.var(axis=0) + 1e-6)


def without_ridge(right, measure):
    return attrs.evolve(right, variances=np.round(right.variances, 4))


def integrator(change, **members):
    return changed("integrator", step=change, **members)


def in_place(right, field, y, *_):
    y[:] = right.y
    return right


def relabelling(picture, result):
    result.labels[0] += 1
    return picture


def refusing(picture, result):
    raise dc.InputError("It needs a map.")


FAULTS = [
    (penalty(d_points=lambda d, groups: d / groups.masses[:, None]), "d_points must be the plain"),
    (penalty(d_points=lambda d, _: d[:, 0]), "d_points must have the shape"),
    (penalty(d_shares=lambda d, _: 0 * d), "d_shares must be the derivative"),
    (penalty(value=lambda value, _: value + 1e-3 * NOISE.random()), "the same value twice"),
    (penalty(exact=False, d_points=lambda d, _: -d), "against d_points must lower"),
    (penalty(exact=False, d_shares=lambda d, _: 10 * d), "against d_shares must lower"),
    (changed("penalty", evaluate=lambda right, *_: right.value), "return a dc.PenaltyValue"),
    (changed("penalty", enforces_target=True), "claims enforces_target"),
    (changed("penalty", violation=lambda right, *_: -right), "must not be negative"),
    (changed("penalty", matched_values=lambda _, points, __: points), "the largest gap"),
    (score(slope=lambda right: -right), "score must be the gradient"),
    (score(log_density=lambda right: right + 0.1), "integrate to 1"),
    (score(log_density=lambda right: np.log(np.exp(right))), "far from the points"),
    (changed("score", fit=unweighted), "must use measure.weights"),
    (changed("score", fit=without_ridge), "for equal rows"),
    (changed("score", tune=lambda *_: None), "tune must return"),
    (changed("integrator", order=3), r"claims order 3, but its error falls at order (2\.0|1\.9)"),
    (integrator(lambda r, f, y, v, dt, s: attrs.evolve(r, y=y + dt * v)), "claims order 2"),
    (integrator(lambda r, f, y, v, dt, s: attrs.evolve(r, y=y + 2 * dt * v), order=1), "order 1"),
    (integrator(lambda right, *_: attrs.evolve(right, dt_used=2 * right.dt_used)), "at most dt"),
    (integrator(lambda right, *_: attrs.evolve(right, y=right.y + 1e-9)), "must stay"),
    (integrator(lambda right, *_: right.y), "return a dc.Step"),
    (integrator(in_place), "changed in place"),
    (changed("share_cost", derivative=lambda right, _: right / 2), "must be the derivative"),
    (changed("share_cost", value=lambda r, _: -r, derivative=lambda r, _: -r), "must be convex"),
    (changed("share_cost", value=lambda right, _: right.sum()), "value must have the shape"),
    (changed("target", sample=lambda right, *_: right[:, 0]), "must have the shape"),
    (changed("target", sample=lambda r, *_: NOISE.permutation(r)), "randomness from rng"),
    (changed("target", sample=lambda r, *_: r[np.argsort(r[:, 0])]), "in random order"),
    (changed("target", sample=lambda right, *_: right * 1.5), "must follow log_density"),
    (changed("target", sample=lambda right, *_: right + 0.5), "must follow log_density"),
    (changed("target", bounds=(np.zeros(2), np.full(2, np.inf))), "within bounds"),
    (changed("target", score=lambda right, _: 2 * right), "must be the gradient"),
    (changed("target", from_object=classmethod(lambda *_: 1)), "must return None"),
    (changed("backend", reduce=lambda right, *_: right.astype(np.float32)), "double precision"),
    (changed("backend", reduce=lambda right, *_: right[:, 0]), "reduce must have the shape"),
    (changed("backend", matrix=lambda right, *_: -right), "matrix must agree"),
    (changed("backend", choose=lambda *_: "numpy"), "choose must return a backend"),
    (changed("view", draw=lambda *_: None), "must return the picture"),
    (changed("view", draw=relabelling), "changed in place"),
    (changed("view", draw=refusing), "draws no result. It needs a map."),
    (changed("view", draw=lambda _, result: result.points[:, 1]), "one column: it raised"),
]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("faulty", "rule"), FAULTS, ids=[f"{f[0]}: {r}" for f, r in FAULTS])
def test_a_fault_is_named(faulty, rule):
    kind, component = faulty
    with pytest.raises(AssertionError, match=rule):
        getattr(testing, f"check_{kind}")(component)


@pytest.mark.parametrize("sound", [penalty(), penalty(exact=False), score()])
def test_the_same_components_pass_without_their_faults(sound):
    kind, component = sound
    getattr(testing, f"check_{kind}")(component)

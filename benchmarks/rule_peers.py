"""Peers for jobs with rules: OR-Tools CP-SAT, and Lloyd's method with a linear programme."""

from typing import Any

import numpy as np
from rule_jobs import School
from scipy import sparse
from scipy.optimize import linprog

import decompose_core as dc

_HUNDREDTHS = 100


def _school_model(job: School) -> tuple[Any, dc.Array]:
    """The rules, and a variable for each pupil and class."""
    from ortools.sat.python import cp_model

    model, (pupils, k) = cp_model.CpModel(), job.allowed.shape
    seats = np.array([[model.new_bool_var("") for _ in range(k)] for _ in range(pupils)])
    for own, is_open in zip(seats, job.allowed, strict=True):
        model.add_exactly_one(own[is_open])
        model.add_bool_and([~seat for seat in own[~is_open]])
    for seated in seats.T:
        model.add(sum(seated) == pupils // k)
        model.add(sum(seated[job.sex == 1]) == job.sex.sum() // k)
        model.add(sum(seated[job.support == 1]) <= 3)
        for school in np.unique(job.school):
            counts = cp_model.Domain.from_intervals([[0, 0], [2, pupils]])
            model.add_linear_expression_in_domain(sum(seated[job.school == school]), counts)
        for seat, friends in zip(seated, job.friends, strict=True):
            model.add_bool_or([~seat, *seated[friends]])
        for pair in job.apart:
            model.add_at_most_one(seated[pair])
    return model, seats


def _solved(model: Any, seats: dc.Array, seconds: float) -> tuple[dc.Array | None, bool]:
    """On one thread: the labels, and whether they are proved the best."""
    from ortools.sat.python import cp_model

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
    if (status := solver.solve(model)) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, False
    labels = np.array([[solver.value(seat) for seat in own] for own in seats]).argmax(axis=1)
    return labels, status == cp_model.OPTIMAL


def cp_sat(job: School, seconds: float) -> dc.Array | None:
    """It minimises the classes' absolute sums of marks, which suits it best."""
    from ortools.sat.python import cp_model

    (model, seats), misses = _school_model(job), []
    for seated in seats.T:
        for column in np.rint(job.marks * _HUNDREDTHS).astype(int).T:
            misses.append(model.new_int_var(0, _HUNDREDTHS * len(seats), ""))
            model.add_abs_equality(misses[-1], cp_model.LinearExpr.weighted_sum(seated, column))
    model.minimize(sum(misses))
    return _solved(model, seats, seconds)[0]


def cp_sat_fewest_moves(
    job: School, now: dc.Array, locked: dc.Array, seconds: float
) -> tuple[int | None, bool]:
    """How many pupils it moves to restore the rules, and whether that is proved the fewest."""
    model, seats = _school_model(job)
    stays = seats[np.arange(len(now)), now]
    model.add_bool_and(stays[locked])
    model.maximize(sum(stays))
    labels, is_proved = _solved(model, seats, seconds)
    return None if labels is None else int(np.count_nonzero(labels != now)), is_proved


def lloyd_with_programme(points: dc.Array, centres: dc.Array, **limits: object) -> float:
    """The SSE where it ends. Rows may be divided. `limits` go to `linprog`."""
    rows, k = len(points), len(centres)
    whole = sparse.kron(sparse.eye_array(rows), np.ones((1, k)))
    least = np.inf
    for _ in range(100):
        costs = ((points[:, None] - centres) ** 2).sum(axis=2)
        found = linprog(costs.ravel(), A_eq=whole, b_eq=np.ones(rows), **limits)
        if found.fun > least * (1 - 1e-5):
            break
        least, shares = found.fun, found.x.reshape(rows, k)
        centres = shares.T @ points / shares.sum(axis=0)[:, None]
    return float(min(least, found.fun))


def group_sums(amounts: dc.Array, k: int) -> sparse.csr_array:
    """The lines of a programme that add up each column of the amounts in each group."""
    return sparse.kron(amounts.T, sparse.eye_array(k), format="csr")

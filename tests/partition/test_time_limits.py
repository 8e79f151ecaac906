"""`assign` and `intervals` under a time limit, on a clock that ticks whenever it is read."""

import itertools
import time

import attrs
import numpy as np
import pytest

import decompose_core as dc
from decompose_partition.assign import run
from decompose_partition.intervals import programme


@pytest.fixture
def clock(monkeypatch):
    """A reading takes a hundredth of a second. Every table counts as a long one."""
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks) / 100)
    monkeypatch.setattr(run, "SETTINGS", attrs.evolve(run.SETTINGS, brief_pass=0))
    return time.monotonic


def squares(rows, labels):
    groups = (rows[labels == group] for group in np.unique(labels))
    return sum(((group - group.mean(axis=0)) ** 2).sum() for group in groups)


@pytest.mark.parametrize("limit", [0.05, 0.5, 3])
@pytest.mark.parametrize("weighted", [False, True])
def test_assign_has_a_fair_split_in_time(limit, weighted, clock):
    rng = np.random.default_rng(0)
    rows, weights = rng.random((30_000, 2)), rng.uniform(0.5, 1.5, 30_000) if weighted else None
    began = clock()
    result = dc.decompose(rows, 16, time_limit=limit, sample_weight=weights, n_jobs=1)
    assert clock() - began < 1.1 * limit + 1
    masses = np.bincount(result.labels, weights)
    assert np.abs(masses - masses.mean()).max() <= 1.5 * weighted
    assert squares(rows, result.labels) < 1.5 * 30_000 / 96  # That of a grid of squares.


@pytest.mark.parametrize("limit", [0.5, 4])
def test_more_effort_under_a_limit_is_no_worse(limit, clock):
    rows = np.random.default_rng(0).normal(size=(12_000, 8))
    usual, more = (
        dc.decompose(rows, 12, time_limit=limit, solver={"name": "assign", "effort": e}, n_jobs=1)
        for e in (1, 50)
    )
    assert squares(rows, more.labels) <= squares(rows, usual.labels) * (1 + 1e-4)


def test_a_stopped_programme_gives_near_cuts_and_claims_no_optimum(clock, monkeypatch):
    monkeypatch.setattr(programme, "_MONOTONE_CELLS_A_SECOND", 1)
    values = np.random.default_rng(0).lognormal(size=20_000)
    best = dc.decompose(values, 100, shares="free")
    stopped = dc.decompose(values, 100, shares="free", time_limit=1.5)
    assert best.exact and not stopped.exact
    assert squares(values, stopped.labels) < 1.25 * squares(values, best.labels)

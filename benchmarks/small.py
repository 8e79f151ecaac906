"""How close the default search comes, on small tables, to one that is five times as long."""

from collections.abc import Callable
from typing import Any

import measuring as m
import numpy as np
from measuring import Line
from scipy.spatial.distance import pdist
from sklearn import datasets

import decompose_core as dc

MOST_EXCESS = 1e-3


def against_longer(job: str, load: Any, k: int, power: int = 2, sign: int = 1) -> Line:
    rows = load().data
    loss = "variance" if power == 2 else {"name": "distance", "sign": sign}

    def score(labels: dc.Array) -> float:
        groups = (rows[labels == group] for group in range(k))
        return sum(sign * float((pdist(group) ** power).sum()) / len(group) for group in groups)

    seconds, splits = m.ours(rows, k, loss=loss)
    solver = {"name": "assign" if sign > 0 else "exchange", "effort": 5}
    longer = dc.decompose(rows, k, loss=loss, solver=solver, seed=m.SEEDS, n_jobs=1).labels
    scores = np.array([score(labels) for labels in [*splits, longer]])
    excess = (scores[:-1].max() - scores.min()) / abs(scores.min())
    cells = [f"{job}, K = {k}", f"{len(rows):,} × {rows.shape[1]}", f"{seconds:.2f} s"]
    return [*cells, f"{excess:.3%}"], excess <= MOST_EXCESS and m.are_even(splits, k)


JOBS: dict[str, Callable[[], Line]] = {
    "small-wine": lambda: against_longer("wine", datasets.load_wine, 7),
    "small-cancer": lambda: against_longer("breast cancer", datasets.load_breast_cancer, 12),
    "small-digits": lambda: against_longer("digits", datasets.load_digits, 15),
    "small-distance": lambda: against_longer("distance: diabetes", datasets.load_diabetes, 10, 1),
    "small-diverse": lambda: against_longer(
        "distance, sign −1: diabetes", datasets.load_diabetes, 10, 1, -1
    ),
}

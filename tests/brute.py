"""Scores computed pair by pair, with no code of the product."""

import numpy as np


def squared(x, y):
    return ((x - y) ** 2).sum(-1)


def elo(x, y):
    return (x / (x + y) - 0.5)[..., 0] ** 2


def elo_rating(x, y):
    return (1 / (1 + 10 ** ((y - x) / 400)) - 0.5)[..., 0] ** 2


def cauchy(x, y):
    return np.log(1 + squared(x, y))


def objective(kernel, points, labels, weights=None, cost=None):
    points = np.asarray(points, dtype=float).reshape(len(labels), -1)
    weights = np.ones(len(points)) if weights is None else np.asarray(weights, dtype=float)
    weights, total = weights / weights.sum(), 0.0
    for group in np.unique(labels):
        x, w = points[np.equal(labels, group)], weights[np.equal(labels, group)]
        if w.sum():
            total += w @ kernel(x[:, None], x[None]) @ w / w.sum() + (cost(w.sum()) if cost else 0)
    return total

"""A backend must give the sums that plain NumPy gives."""

import functools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.testing.fixtures import Direct
from decompose_core.testing.judging import agree, examining, numbers, require, unchanged, within

_SHAPES = ((1, 1), (7, 5), (1031, 3), (5, 40_003))
_TOLERANCE = 1e-9


def check_backend(backend: Any) -> None:
    """Check a backend's sums against plain NumPy.

    The formulas use every operation, several outputs and changing constants. The sizes are odd,
    some pairs have x = y, and some weights are negative.

    Args:
        backend: A name, a mapping or an instance.

    Raises:
        AssertionError: With the broken rule.
    """
    rng = np.random.default_rng(0)
    with examining("backend", backend) as made:
        for pairs in (1.0, 1e9):
            require(isinstance(made.choose(pairs), dc.Backend), "choose must return a backend.")
        for name, formula in _formulas().items():
            for rows, others in _SHAPES:
                with within(f"for {name} on {rows} by {others} points"):
                    _check_sums(made, formula, rows, others, rng)
        _check_nearest(made, rng)
        if not made.is_parallel:
            _check_threads(made, formula, rng)


def _everything(x: Any, y: Any, xp: Any, width: float) -> Any:
    gap, a, b = xp.sqrt(xp.sum((x - y) ** 2)), x[..., 0], y[..., 1]
    smooth = xp.exp(-gap * width) + xp.log(1 + gap) + xp.tanh(a - b) + xp.sin(a) * xp.cos(b)
    powers = (1 + a**2) ** 0.3 / (2 + b**2) + (1 + gap) ** -3 + xp.abs(a - y[..., 0])
    tests = xp.where(a < b, a, -b) + (a <= y[..., 0]) + 2 * (a == y[..., 0]) + 3 * (a != b)
    return smooth + powers + tests


def _formulas() -> dict[str, dc.Formula]:
    def traced(width: float) -> dc.Formula:
        kernel = functools.partial(_everything, width=width)
        return dc.Formula.trace(kernel, 2).gradient(with_value=True)

    return {
        "a formula with every operation": traced(0.7),
        "the same formula with other params": traced(1.9),
        "a formula of one column": dc.Formula.trace(lambda x, y, xp: xp.sum(x * y), 1),
    }


def _check_sums(
    backend: dc.Backend, formula: dc.Formula, rows: int, others: int, rng: np.random.Generator
) -> None:
    at, points = (rng.normal(size=(count, formula.dim)) for count in (rows, others))
    at[0], weights = points[0], rng.uniform(-0.5, 1.0, others)
    with unchanged("The arguments", at, points, weights):
        sums = backend.reduce(formula, at, points, weights)
        matrix = backend.matrix(formula, at, points)
    for name, found, expected in (
        ("reduce", sums, Direct().reduce(formula, at, points, weights)),
        ("matrix", matrix, formula.evaluate(at[:, None], points[None])[0]),
    ):
        allowed = _TOLERANCE * (1 + np.abs(expected).max())
        rule = f"{name} must agree with formula.evaluate in double precision."
        agree(numbers(name, found, expected.shape), expected, allowed, rule)


def _check_nearest(backend: dc.Backend, rng: np.random.Generator) -> None:
    rows, centres, offsets = rng.normal(size=(1031, 3)), rng.normal(size=(9, 3)), rng.random(9)
    every, rule = offsets - 2 * rows @ centres.T, "nearest must give the cheapest centres, rising."
    with unchanged("The arguments", rows, centres, offsets):
        chosen, costs = backend.nearest(rows, centres, offsets, 4)
    agree(numbers("nearest", chosen, (1031, 4)), every.argsort()[:, :4], 0, rule)
    agree(numbers("nearest", costs, (1031, 4)), np.sort(every)[:, :4], _TOLERANCE, rule)


def _check_threads(backend: dc.Backend, formula: dc.Formula, rng: np.random.Generator) -> None:
    blocks, points = rng.normal(size=(8, 200, formula.dim)), rng.normal(size=(2000, formula.dim))
    reduce = functools.partial(backend.reduce, formula, points=points, weights=rng.random(2000))
    alone = np.array([np.array(reduce(block)) for block in blocks])
    with ThreadPoolExecutor(4) as pool:
        together = np.array(list(pool.map(reduce, blocks)))
    rule = "reduce must be safe to call from several threads, unless is_parallel is true."
    agree(together, alone, _TOLERANCE * np.abs(alone).max(), rule)

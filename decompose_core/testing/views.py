"""A view must draw a result, or say why it cannot."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.testing.fixtures import Direct, Matches, Normal, Slicer, SquaredGap
from decompose_core.testing.judging import distinct, examining, require, unchanged, within


def check_view(view: Any) -> None:
    """Check that a view draws tables and distributions, and leaves the result as it was.

    It may refuse a result with a `DecomposeError`, but not all of them.

    Args:
        view: A name, a mapping or an instance.

    Raises:
        AssertionError: With the broken rule.
    """
    with examining("view", view) as made:
        results, refusals = dict(_results()), []
        for name, result in results.items():
            arrays = result.points, result.weights, result.labels
            with within(f"for {name}"), unchanged("The result", *arrays):
                try:
                    require(made.draw(result) is not None, "draw must return the picture.")
                except dc.DecomposeError as refusal:
                    refusals.append(str(refusal))
        require(len(refusals) < len(results), f"it draws no result. {distinct(refusals)}")


def _results() -> Iterator[tuple[str, dc.Result]]:
    rows = np.random.default_rng(0).normal(size=(30, 4))
    with_blank = np.vstack([rows[:, :2], [[np.nan, 0.0]]])
    settings: dict[str, Any] = {"loss": SquaredGap(), "solver": Slicer(), "backend": Direct()}
    for name, target, k in (
        ("a table of one column", rows[:, :1], 3),
        ("a table of four columns", rows, 3),
        ("a table with a skipped row", with_blank, 2),
        ("one group", rows[:, :2], 1),
        ("a flow in one dimension", Normal(1), 2),
        ("a flow in two dimensions", Normal(2), 3),
    ):
        yield name, dc.decompose(target, k, missing="skip", max_steps=3, **settings)
    settings["loss"] = Matches()
    yield "leagues", dc.decompose(rows[:, :1], 3, max_steps=3, **settings)

"""A value of the wrong kind, given anywhere, is either understood or refused with our error."""

import contextlib
import copy
import inspect
import pickle
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import decompose_core as dc

pytestmark = pytest.mark.filterwarnings("error", "ignore::decompose_core.DecomposeWarning")

ROWS = np.random.default_rng(0).normal(size=(6, 2))
LINE = np.array([0, 10, 1, 11, 2, 12.0])
ARGUMENTS = [name for name in inspect.signature(dc.decompose).parameters if name != "callback"]
ODDITIES = [
    *(None, True, -1, 2.5, np.nan, 10**400, 1j, "", "a\0b", b"x", object(), len, pd.NA),
    *([], [[]], {}, {"name": 3}, {1, 2}, [1, "a"], [[1], [1, 2]], [{"a": 1}, 3]),
    *([cell] * 6 for cell in (None, np.inf, 10**400, 1e308, Decimal("sNaN"))),
    *(np.array(2), np.array([1, 2]), np.ones((2, 2, 2)), np.zeros((6, 0)), np.ma.masked_all(6)),
    *(pd.DataFrame(), pd.DataFrame({"a": [1j] * 6}), pl.Series([None] * 6)),
]


def refusals(call):
    """How many of the oddities are refused. Any other exception fails the test."""
    count = len(ODDITIES)
    for oddity in ODDITIES:
        with contextlib.suppress(dc.DecomposeError):
            call(oddity)
            count -= 1
    return count


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_of_decompose(name):
    usual = {"target": ROWS, "k": 2, "max_steps": 0}
    assert refusals(lambda oddity: dc.decompose(**usual | {name: oddity}).summary()) > 20


def test_methods_of_a_result(tmp_path):
    result = dc.decompose(ROWS, 2)
    for call in (
        *(result.predict, result.extend, result.evaluate, result.plot, result.save),
        *(dc.load, dc.names),
        lambda oddity: result.density(0, oddity),
        lambda oddity: result.summary(first=oddity),
        lambda oddity: result.save(tmp_path / "saved", metadata=oddity),
        lambda oddity: result.extend(ROWS, together=oddity),
    ):
        assert refusals(call) > 20


def test_a_mask_is_not_taken_for_positions():
    with pytest.raises(dc.InputError, match="lists of row positions"):
        dc.decompose(LINE, 2, together=[[False, False, True, True, False, False]])


def test_a_key_that_the_first_record_lacks_is_a_column():
    records = [{"a": 1}, {"a": 2, "b": 5}, {"a": 3, "b": 6}]
    assert list(dc.decompose(records, 2, missing="impute").table) == ["a", "b"]


def test_differences_too_small_to_square():
    beside = np.column_stack([LINE * 1e-170, LINE])
    for rows, scale in ((LINE * 1e-170, "none"), (beside, "standard")):
        with pytest.raises(dc.InputError, match="'0' is too small to square"):
            dc.decompose(rows, 2, scale=scale)
    for rows in (beside, LINE * 1e-130):
        assert dc.decompose(rows, 2).labels.tolist() == [0, 1, 0, 1, 0, 1]


def test_a_share_cost_on_a_group_with_no_weight():
    weights = [0, 0, 1, 0, 0, 0]
    with pytest.raises(dc.ImpossibleError, match="share cost is infinite"):
        dc.decompose(LINE, 2, sample_weight=weights, share_cost="power")
    free = {"name": "power", "theta": 0}
    assert dc.evaluate(LINE, [0, 1] * 3, "variance", weights, free) == 0


def test_numbers_in_a_column_of_objects_are_used():
    frame = pd.DataFrame({"a": LINE.astype(object), "b": 1.0, "c": [True, None] * 3, "d": None})
    assert list(dc.decompose(frame, 2).table) == ["a", "b"]


def test_amounts_written_as_text_get_a_warning_and_codes_do_not():
    with pytest.warns(dc.DecomposeWarning, match="numbers as text"):
        dc.decompose(["1", "2", "10", "11"], 2)
    with warnings.catch_warnings(action="error"):
        dc.decompose(["007", "008"] * 3, 2)


def test_runs_results_and_errors_can_be_copied():
    result = copy.deepcopy(dc.start(LINE, 2)).finish()
    assert pickle.loads(pickle.dumps(result)).predict([11]).tolist() == [1]
    for error in (dc.MissingExtraError("A plot", "plot"), dc.InputError("See {rows}", rows=[3])):
        assert str(pickle.loads(pickle.dumps(error))) == str(error)

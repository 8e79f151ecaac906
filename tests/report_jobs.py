"""The example jobs that the report's tests share, each split once."""

import functools
from pathlib import Path

import polars as pl

import decompose_core as dc

DATA = Path(__file__).parents[1] / "examples" / "data"
JOBS = {
    "players": {
        "k": 4,
        "columns": "rating",
        "loss": "elo-rating",
        "ordered": True,
        "ties": "together",
    },
    "pupils": {
        "group_size": 5,
        "diverse": ["term1", "term2", "term3"],
        "balance": ["sex", "school"],
        "together": "with",
        "apart": "not_with",
    },
    "towns": {"k": 6, "geo": ["latitude", "longitude"], "sample_weight": "population"},
}


@functools.cache
def job(name):
    """The result, and the file's cells as text."""
    path = DATA / f"{name}.csv"
    cells = pl.read_csv(path, infer_schema=False).fill_null("").to_dict(as_series=False)
    return dc.decompose(pl.read_csv(path), **JOBS[name]), cells

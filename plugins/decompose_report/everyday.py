"""The loss in units that a reader knows, such as a chance of winning or kilometres."""

import math
from collections.abc import Callable

import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.subject import Subject

_ELO = ("elo", "elo-rating")


def everyday_loss(result: dc.Result) -> tuple[str, Callable[[float], str]]:
    """A title, and the loss turned into units that the reader knows, where there are any."""
    subject, config = Subject(result), result.config
    loss = wording.component_name(config["loss"])
    if config["combine"] != "mean":
        return "", lambda v: ""
    if loss in _ELO:
        return "Favourite's chance in a typical match", lambda v: f"{0.5 + math.sqrt(v):.1%}"
    is_plain = loss == "variance" and isinstance(config["loss"], dict) and not config["diverse"]
    in_memory = isinstance(result.labels, np.ndarray)
    if is_plain and in_memory and config["loss"].get("feature_weights") is None:
        if subject.geo is not None and len(subject.columns) == 2:
            return "Typical distance to the centre", lambda v: f"{_deviation(v)} km"
        if subject.line is not None and config["scale"] == "none":
            return "Typical gap to the group's mean", _deviation
    return "", lambda v: ""


def _deviation(loss: float) -> str:
    return wording.number(math.sqrt(loss / 2), 3)

"""The paper's examples, with the best known objective of each and the baselines beside it."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import attrs

from decompose_cli.settings.distributions import build_target
from decompose_cli.settings.keys import check_known


@attrs.frozen
class Example:
    """A problem as plain data: `target` and `settings` are spelled as in a config file.

    `starts` are the groups' first distributions, for a flow. `remark` is printed with the result.
    """

    description: str
    target: Mapping[str, Any]
    settings: Mapping[str, Any]
    optimum: float
    baselines: Mapping[str, float] = attrs.Factory(dict)
    best_shares: tuple[float, ...] | None = None
    best_cut: float | None = None
    starts: tuple[Mapping[str, Any], ...] = ()
    remark: str = ""


def _normal(x: float, y: float, sx: float, sy: float, rho: float) -> dict[str, Any]:
    cov = [[sx**2, rho * sx * sy], [rho * sx * sy, sy**2]]
    return {"distribution": "multivariate_normal", "mean": [x, y], "cov": cov}


def _lognormal(log_mean: float, log_deviation: float) -> dict[str, Any]:
    return {"distribution": "lognorm", "s": log_deviation, "scale": math.exp(log_mean)}


def _similar(description: str, target: dict, k: int, best: float, slices: float | None) -> Example:
    baselines = {} if slices is None else {"parallel slices": slices}
    return Example(description, target, {"k": k, "loss": "variance"}, best, baselines)


_TILTED = _normal(0, 0, 4, 6, 0.6)
_ROUND = _normal(0, 0, 5, 5, 0)
_THREE_NORMALS = {
    "components": [
        _normal(-10, 5, 6, 5, -0.7),
        _normal(0, 10, 7, 5, 0.8),
        _normal(10, 15, 8, 5, -0.9),
    ],
    "weights": [1 / 3] * 3,
}
_TWO_LEAGUES = {"k": 2, "loss": "elo"}

EXAMPLES: dict[str, Example] = {
    "gaussian": _similar("a tilted normal into 2", _TILTED, 2, 48.573, None),
    "gaussian-3": _similar("a tilted normal into 3", _TILTED, 3, 34.938, 34.938),
    "gaussian-4": _similar("a tilted normal into 4", _TILTED, 4, 27.872, 29.076),
    "gaussian-5": _similar("a tilted normal into 5", _TILTED, 5, 23.167, 25.908),
    "isotropic-3": _similar("a round normal into 3", _ROUND, 3, 46.285, 60.338),
    "isotropic-4": _similar("a round normal into 4", _ROUND, 4, 36.338, 56.972),
    "isotropic-5": _similar("a round normal into 5", _ROUND, 5, 30.950, 55.152),
    "mixture": _similar("three normals into 3", _THREE_NORMALS, 3, 102.47, None),
    "mixture-diverse": Example(
        "three normals, similar in x and diverse in y",
        _THREE_NORMALS,
        {"k": 3, "loss": {"name": "variance", "feature_weights": [1, -1]}},
        -30.79,
    ),
    "mixture-free": Example(
        "three normals, with free shares",
        _THREE_NORMALS,
        {
            "k": 3,
            "loss": "variance",
            "shares": "free",
            "share_cost": {"name": "power", "theta": 1, "beta": 1},
        },
        100.85,
        {"equal shares": 111.47},
        best_shares=(0.210, 0.328, 0.463),
    ),
    "elo-uniform": Example(
        "two leagues, uniform strengths",
        {"distribution": "uniform", "loc": 10, "scale": 20},
        _TWO_LEAGUES,
        0.0032085,
        {"one league": 0.0109903},
        best_cut=20.0,
    ),
    "elo-lognormal": Example(
        "two leagues, lognormal strengths",
        _lognormal(4, 0.5),
        _TWO_LEAGUES,
        0.0103241,
        {"one league": 0.0253735},
        best_cut=54.6,
    ),
    "elo-three-peaks": Example(
        "two unequal leagues, three peaks",
        {
            "components": [_lognormal(4.8, 0.05), _lognormal(5.8, 0.05), _lognormal(7.5, 0.05)],
            "weights": [0.1, 0.6, 0.3],
        },
        {**_TWO_LEAGUES, "shares": [0.4, 0.6]},
        0.0257195,
        {"tails and bulk": 0.0288994, "one league": 0.060971},
        best_cut=346.7,
    ),
    "elo-free": Example(
        "two leagues, two peaks, free shares",
        {"components": [_lognormal(4, 0.1), _lognormal(4.6, 0.15)], "weights": [0.3, 0.7]},
        {
            **_TWO_LEAGUES,
            "shares": "free",
            "share_cost": {"name": "power", "theta": 1e-4, "beta": 1},
        },
        0.0026161,
        {"equal shares": 0.0041672},
        best_shares=(0.321, 0.679),
        best_cut=75.1,
    ),
}


def _as_printed(number: int, name: str, starts: tuple[dict, ...], **steps: float) -> Example:
    """The paper gives N and the kernel. The steps, the decay and the starts are our choice."""
    solver = {
        "name": "ccgf",
        "particles": 200,
        "penalty": {"name": "kl", "score": {"name": "kde", "bandwidth": 1}},
        "restore": False,
        "step_size": 0.03,
        "decay": 0.015,
        **steps,
    }
    return attrs.evolve(
        EXAMPLES[name],
        description=f"Algorithm {number} as printed, on {name}; it ends off the target",
        settings={**EXAMPLES[name].settings, "solver": solver},
        starts=starts,
        remark=(
            "As printed, the flow draws each group in and leaves gaps that its density estimate "
            "cannot see. An objective below the optimum is that error, and no gain. Add "
            f"--set solver.restore=true to end on the target, or run the example {name}."
        ),
    )


FURTHER: dict[str, Example] = {
    "elo-three-atoms": Example(
        "two leagues from the strengths a − 1, a and a + 1, with a = 1.05",
        {"distribution": "binom", "n": 2, "p": 0.5, "loc": 0.05},
        _TWO_LEAGUES,
        0.0566893,
        {"intervals": 0.0581565},
        remark="The best split puts both tails in one league. That holds only for a below 1.0679.",
    ),
    "algorithm-1": _as_printed(1, "gaussian", tuple(_normal(x, 0, 2, 2, 0) for x in (-1, 1))),
    "algorithm-2": _as_printed(
        2, "mixture-free", tuple(_normal(x, 10, 2, 2, 0) for x in (-2, 0, 2)), share_step=1e-4
    ),
}

ALL = EXAMPLES | FURTHER

FIGURES = {
    1: ("gaussian",),
    2: ("gaussian-3", "isotropic-3", "isotropic-4"),
    3: ("gaussian-4", "gaussian-5", "isotropic-5"),
    4: ("mixture", "mixture-diverse"),
    5: ("elo-uniform",),
    6: ("elo-lognormal",),
    7: ("elo-three-peaks",),
    8: ("mixture-free", "elo-free"),
}
"""The examples for which `--figure` draws each of the paper's figures."""


def find(name: str) -> Example:
    check_known([name], ALL, "example")
    return ALL[name]


def figure_of(name: str) -> int | None:
    return next((number for number, names in FIGURES.items() if name in names), None)


def arguments(name: str) -> dict[str, Any]:
    """An example's keyword arguments for `dc.decompose`, `target` included."""
    example = find(name)
    starts = {"init": list(map(build_target, example.starts))} if example.starts else {}
    return {
        "target": build_target(example.target),
        **copy.deepcopy(dict(example.settings)),
        **starts,
    }

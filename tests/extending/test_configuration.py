"""One set of nested options, wherever it is written; and runs that repeat and resume."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import decompose_core as dc

ROWS = np.random.default_rng(0).normal(size=(40, 2))
FLOW = {"name": "ccgf", "particles": 20, "restarts": 1, "decay": 0.1}
RUNS = {
    "auto": (ROWS, {"loss": {"name": "distance", "power": 1.5}}),
    "assign": (ROWS, {"solver": "assign", "shares": "free", "share_cost": "power"}),
    "exchange": (ROWS, {"solver": "exchange", "loss": {"name": "diversity", "spread": True}}),
    "intervals": (ROWS[:, 0], {"solver": "intervals", "min_size": 8}),
    "ccgf": (stats.norm(), {"solver": {**FLOW, "integrator": "heun"}}),
}


def test_python_toml_and_set_give_the_same_run(cli):
    np.savetxt("rows.csv", ROWS, delimiter=",", header="a,b", comments="")
    penalty = {"name": "kl", "score": {"bandwidth": 0.5}}
    solver = {"name": "ccgf", "particles": 20, "restarts": 1, "penalty": penalty}
    loss = {"name": "variance", "feature_weights": [1, 2]}
    result = dc.decompose(ROWS, 2, loss=loss, solver=solver, max_steps=5)
    Path("run.toml").write_text("""
        target = "rows.csv"
        k = 2
        scale = "none"
        max_steps = 5
        loss = { name = "variance", feature_weights = [1, 2] }
        [solver]
        name = "ccgf"
        particles = 20
        restarts = 1
        penalty = { name = "kl", score = { bandwidth = 0.5 } }
    """)
    flags = (
        "-k 2 --scale none --set max_steps=5 --set loss.feature_weights=1,2 --solver ccgf "
        "--set solver.particles=20 --set solver.restarts=1 --set solver.penalty=kl "
        "--set solver.penalty.score.bandwidth=0.5"
    )
    assert result.config["solver"]["penalty"]["score"] == {"name": "kde", "bandwidth": 0.5}
    for found in (cli("run run.toml --json").json, cli(f"split rows.csv {flags} --json").json):
        assert found["labels"] == result.labels.tolist()
        assert all(found["config"][key] == result.config[key] for key in ("loss", "solver"))


@pytest.mark.parametrize("name", RUNS)
def test_the_config_repeats_the_run(name):
    target, options = RUNS[name]
    first = dc.decompose(target, 3, seed=7, **options)
    again = dc.decompose(target, **json.loads(json.dumps(first.config)))
    assert again.config == first.config and "auto" not in json.dumps(first.config)
    assert (again.objective, again.labels.tolist()) == (first.objective, first.labels.tolist())


@pytest.mark.parametrize("name", RUNS)
def test_a_run_that_is_stepped_and_inspected_ends_as_one_that_is_not(name):
    target, options = RUNS[name]
    whole, run = dc.decompose(target, 3, **options), dc.start(target, 3, **options)
    for count, info in enumerate(itertools.islice(run, 3), 1):
        assert info.step == count == len(run.history["objective"])
        assert set(run.result().labels) == {0, 1, 2}
    resumed = run.finish()
    assert run.done and resumed.status == whole.status
    assert (resumed.objective, resumed.labels.tolist()) == (whole.objective, whole.labels.tolist())

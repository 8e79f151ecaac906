"""The scaffold and the example packages, built, installed and used by name."""

import ast
import importlib.metadata
import json
import re
from pathlib import Path

import numpy as np
import pytest

import brute
import decompose_core as dc
from decompose_cli.scaffold import new_plugin
from decompose_core.interfaces import KINDS

PYTEST = ["-m", "pytest", "-q", "-p", "no:cacheprovider", "--import-mode=importlib"]
ROWS = np.random.default_rng(0).normal(size=(45, 1)) + np.repeat([[0], [9], [18]], 15, axis=0)


@pytest.fixture(scope="module")
def scaffolds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scaffolds")
    return [new_plugin(f"my-{kind}", kind, folder) for kind in KINDS]


@pytest.fixture(scope="module")
def site(scaffolds, install, tmp_path_factory):
    return install(tmp_path_factory.mktemp("site"), *scaffolds)


def test_the_scaffold_of_each_kind_passes_its_own_tests(scaffolds, site, python):
    assert f"{2 * len(KINDS)} passed" in python(site, *PYTEST, *scaffolds)


def test_the_examples_pass_their_own_tests(examples, example_site, python):
    assert len(examples) == 5
    assert re.search(r"(?m)^\d+ passed in", python(example_site, *PYTEST, *examples))


def test_an_installed_loss_splits_a_file(site, python):
    np.savetxt("rows.csv", ROWS, header="size", comments="")
    command = ["split", "rows.csv", "-k", "3", "--loss", "my-loss", "--json"]
    found = json.loads(python(site, "-m", "decompose_cli", *command))
    assert found["loss"] == pytest.approx(brute.objective(brute.cauchy, ROWS, found["labels"]))
    assert found["labels"] == [0] * 15 + [1] * 15 + [2] * 15


@pytest.mark.parametrize(
    ("solver", "backend"),
    [
        *((solver, "numpy") for solver in ("auto", "exchange", "intervals")),
        ({"name": "ccgf", "particles": 20, "restarts": 1}, "numpy"),
        *(("assign", backend) for backend in ("auto", "numpy", "numba", "keops", "my-backend")),
    ],
    ids=str,
)
def test_it_runs_under_every_solver_and_backend(site, monkeypatch, rediscover, solver, backend):
    monkeypatch.syspath_prepend(site)
    rediscover()
    rows = ROWS if solver == "intervals" else np.hstack([ROWS, np.cos(ROWS)])
    result = dc.decompose(rows, 3, loss="my-loss", solver=solver, backend=backend)
    assert result.labels.tolist() == [0] * 15 + [1] * 15 + [2] * 15
    assert result.loss == pytest.approx(brute.objective(brute.cauchy, rows, result.labels))


def test_help_loads_no_plugin_and_a_listing_of_names_no_component(site, python):
    loaded = "print('loaded', sorted(name for name in sys.modules if name.startswith('my_loss')))"
    helped = "from decompose_cli.main import app; app(['--help'], standalone_mode=False)"
    assert "loaded []" in python(site, "-c", f"import sys; {helped}; {loaded}")
    named = "import decompose_core; decompose_core.names('loss')"
    assert "loaded ['my_loss']" in python(site, "-c", f"import sys; {named}; {loaded}")


def test_no_package_makes_pip_look_for_decompose_in_an_index(site, example_site):
    packages = list(importlib.metadata.distributions(path=[str(site), str(example_site)]))
    wanted = {re.match(r"[\w-]+", line)[0] for each in packages for line in each.requires}
    assert len(packages) == len(KINDS) + 5 and wanted == {"attrs", "numpy", "pytest"}


def test_the_packages_use_only_public_names(examples, scaffolds):
    for path in (path for folder in (*examples, *scaffolds) for path in folder.glob("src/*/*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom) and "decompose" in ast.unparse(node):
                assert ast.unparse(node) == "import decompose_core as dc", path
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "dc":
                assert node.attr in dc.__all__, path
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                assert not node.attr.startswith("_"), path


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("'My Loss!'", "such as 'my-loss'"),
        ("2fast", "such as 'my-2fast'"),
        ("../up", "such as 'up'"),
        ("a--b", "such as 'a-b'"),
        ("''", "such as 'loss'"),
        ("x" * 51, "up to 50"),
        ("variance", "taken by a loss.*'my-variance'"),
        ("class", "taken by Python"),
        ("random", "taken by Python"),
        ("NumPy", "taken by an installed package"),
        ("decompose-flow", "taken by the module decompose_flow"),
        ("mine --kind solvr", "Did you mean '?solver"),
    ],
)
def test_a_bad_name_or_kind_writes_nothing(cli, arguments, cure):
    assert re.search(cure, cli(f"new-plugin {arguments}").error)
    assert list(Path().iterdir()) == [Path("examples")]


def test_a_folder_that_exists_is_left_as_it_is(cli):
    assert "pip install -e ./mine" in cli("new-plugin mine").out
    (source := Path("mine/src/mine/loss.py")).write_text("my work")
    assert "already exists" in cli("new-plugin mine").error
    assert source.read_text() == "my work"


def test_a_write_that_fails_leaves_no_half_package(cli, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    assert "No space left" in cli("new-plugin mine").error
    assert list(Path().iterdir()) == [Path("examples")]

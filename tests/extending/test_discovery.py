"""The registry, among installed packages that misbehave."""

import shutil
from pathlib import Path

import pytest

import decompose_core as dc
from decompose_core.registry import discovery

ROWS = [0, 10, 1, 11]
LOSS = """
import attrs
import decompose_core as dc
from decompose_core.registry import discovery

@attrs.frozen
class Gap(dc.KernelLoss):
    def kernel(self, x, y, xp):
        return xp.sum(xp.abs(x - y))
"""


def hook(arguments="'loss', 'gap', Gap"):
    return f"@dc.hookimpl\ndef decompose_register(registry):\n    registry.add({arguments})\n"


@pytest.fixture
def package(tmp_path, monkeypatch, rediscover):
    """Lays out a package as an installer does."""

    def package(name, source):
        module = name.replace("-", "_")
        (info := tmp_path / name / f"{module}-1.0.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[decompose]\nplugin = {module}\n")
        (info.parent / f"{module}.py").write_text(LOSS + source)
        monkeypatch.syspath_prepend(info.parent)
        rediscover()
        return info.parent

    return package


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import not_installed", "No module named 'not_installed'"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("", "Write @dc.hookimpl"),
        (hook().removeprefix("@dc.hookimpl"), "Write @dc.hookimpl"),
        (hook().replace("registry", "table"), "table"),
        ("dc.register('loss', 'mine', Gap)", "call registry.add"),
        (hook("'los', 'mine', Gap"), "Did you mean 'loss'"),
        (hook("'loss', 'mine', Gap()"), "not an instance"),
        (hook("'solver', 'mine', Gap"), "derived from decompose_core.Solver"),
        (hook("'loss', 'mine', 'bad_one.Gap'"), "'module:Class'"),
        (hook("'loss', 'mine', Gap") + "    1 / 0", "ZeroDivisionError"),
        ("decompose_interface = 2\n" + hook(), "interface version 2.*has version 1"),
    ],
)
def test_a_broken_plugin_is_named_and_stops_nothing_else(package, source, cause):
    package("good-one", hook())
    package("bad-one", source)
    with pytest.warns(dc.DecomposeWarning, match=f"(?s)bad-one was skipped.*{cause}") as notices:
        assert dc.decompose(ROWS, 2, loss="gap").labels.tolist() == [0, 1, 0, 1]
    assert len(notices) == 1
    with pytest.raises(dc.InputError, match=r"no loss called 'mine'.*bad-one"):
        dc.create("loss", "mine")


@pytest.mark.parametrize("path", ["nowhere:Gap", "lazy_one:Gone", "lazy_one:dc"])
def test_a_component_that_cannot_load_fails_only_where_it_is_used(package, cli, path):
    package("lazy-one", hook(f"'loss', 'gap', {path!r}"))
    assert dc.decompose(ROWS, 2).converged
    with pytest.raises(dc.PluginError, match="loss 'gap' of lazy-one failed to load"):
        dc.create("loss", "gap")
    listing = cli("plugins --json").json
    assert len(listing["components"]) > 20 and "lazy-one" in "".join(listing["problems"])


def test_auto_passes_over_a_broken_solver(package):
    package("lazy-one", hook("'solver', 'mine', 'nowhere:Mine'"))
    with pytest.warns(dc.DecomposeWarning, match="lazy-one"):
        assert dc.decompose(ROWS, 2).converged


def test_a_default_that_fails_does_not_stop_the_listing(package):
    source = "@attrs.frozen\nclass Odd(Gap):\n    a: int = attrs.Factory(lambda: 1 / 0)\n"
    package("odd-one", source + hook("'loss', 'odd', Odd"))
    (problem,) = dc.plugins()["problems"]
    assert "odd-one" in problem and "ZeroDivisionError" in problem


def test_a_plugin_that_prints_leaves_json_whole(package, cli):
    package("loud-one", "print('Hello')\n" + hook())
    assert "loud-one" in {each["package"] for each in cli("plugins --json").json["components"]}


def test_a_clash_names_both_packages_and_can_be_settled(package, monkeypatch, rediscover):
    package("first-one", hook())
    package("second-one", hook())
    assert dc.decompose(ROWS, 2).converged
    with pytest.raises(dc.PluginError, match=r"(?=.*first-one)(?=.*second-one).*replace=True"):
        dc.create("loss", "gap")
    monkeypatch.setenv("DECOMPOSE_PLUGINS", "other, Second_One")
    rediscover()
    assert type(dc.create("loss", "gap")).__module__ == "second_one"
    monkeypatch.delenv("DECOMPOSE_PLUGINS")
    package("third-one", hook("'loss', 'gap', Gap, replace=True"))
    assert type(dc.create("loss", "gap")).__module__ == "third_one"


@pytest.mark.filterwarnings("error")
def test_a_package_that_is_left_out_is_never_imported(package, monkeypatch):
    package("bad-one", "1 / 0")
    monkeypatch.setenv("DECOMPOSE_PLUGINS", "")
    assert dc.decompose(ROWS, 2).converged
    with pytest.raises(dc.InputError, match="DECOMPOSE_PLUGINS leaves out: bad-one"):
        dc.create("loss", "gap")


def test_a_saved_result_names_the_package_that_it_needs(package, rediscover):
    nesting = "@attrs.frozen\nclass Outer(Gap):\n    inner: dc.KernelLoss = 'gap'\n"
    package("outer-one", nesting + hook("'loss', 'outer', Outer"))
    folder = package("gap-one", hook())
    for loss in ("gap", "outer"):
        dc.decompose(ROWS, 2, loss=loss).save(loss)
        assert dc.load(loss).predict([12]).tolist() == [1]
    shutil.rmtree(folder)
    rediscover()
    for loss in ("gap", "outer"):
        with pytest.raises(dc.PluginError, match="Install the package 'gap-one'"):
            dc.load(loss)


@pytest.mark.parametrize("ending", [hook(), "dc.register('loss', 'gap', Gap)"])
def test_a_single_file_serves_a_split_and_its_newcomers(cli, rediscover, ending):
    Path("gap.py").write_text(LOSS + ending)
    Path("rows.csv").write_text("size\n0\n10\n1\n11\n")
    assert cli("split rows.csv -k 2 --plugin gap.py --loss gap --save m --json").json["loss"] == 0.5
    rediscover()
    assert "--plugin" in cli("place m rows.csv").error
    assert cli("place m rows.csv --plugin gap.py --json").json["labels"] == [0, 1, 0, 1]


def test_the_classes_that_live_in_a_plugin_can_be_imported_while_plugins_load(monkeypatch):
    monkeypatch.setattr(discovery._this_thread, "is_discovering", True, raising=False)
    from decompose_core import Density, Mixture

    assert issubclass(Density, dc.Distribution) and issubclass(Mixture, dc.Distribution)
    assert {*dc.__all__} <= {*dir(dc)}

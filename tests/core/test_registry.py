import subprocess
import sys
from typing import Literal

import attrs
import pytest
from kernels import Cauchy

import decompose_core as dc


@attrs.frozen
class Typed(dc.KernelLoss):
    """Has one option of each type."""

    count: int = dc.option(1, "How many.")
    flag: bool = False
    mode: Literal["a", "b"] = "a"
    pair: tuple[float, ...] | None = None
    cost: dc.ShareCost = "power"

    def kernel(self, x, y, xp):
        return xp.sum((x - y) ** 2)


def test_a_name_a_mapping_and_an_instance_give_the_same_component():
    dc.register("loss", "typed", Typed)
    made = [dc.create("loss", given) for given in ("typed", {"name": "typed"}, Typed())]
    assert made[0] == made[1] == made[2] and made[0].cost.theta == 1
    assert "typed" in dc.names("loss")


def test_nested_options_are_filled_into_the_config():
    dc.register("loss", "typed", Typed)
    loss = {"name": "typed", "count": 2.0, "pair": [1, 2], "cost": {"name": "power", "beta": 2}}
    assert dc.decompose([1, 2, 3, 4], 2, loss=loss).config["loss"] == {
        **{"name": "typed", "count": 2, "flag": False, "mode": "a", "pair": [1.0, 2.0]},
        "cost": {"name": "power", "theta": 1.0, "beta": 2.0},
    }


@pytest.mark.parametrize(
    ("given", "cure"),
    [
        ("varience", "Did you mean 'variance'"),
        ({"name": "elo-rating", "scal": 1}, "Did you mean 'scale'"),
        ({"name": "elo-rating", "scale": "big"}, "must be a number"),
        ({"name": "elo-rating", "scale": -1}, "must be > 0"),
        ({"name": "typed", "count": 1.5}, "whole number"),
        ({"name": "typed", "flag": "yes"}, "true or false"),
        ({"name": "typed", "mode": "c"}, "'a' or 'b'"),
        ({"name": "typed", "pair": 3}, "a list"),
        (Typed(count="many"), "whole number"),
        ({"scale": 1}, "the key 'name'"),
        (3, "as a name"),
    ],
)
def test_a_wrong_name_or_option_names_the_cure(given, cure):
    dc.register("loss", "typed", Typed)
    with pytest.raises(dc.InputError, match=cure):
        dc.create("loss", given)


def test_a_cell_that_runs_again_is_no_clash_but_another_class_is():
    for _ in range(2):

        @attrs.frozen
        class Again(Cauchy):
            pass

        dc.register("loss", "again", Again)
        assert type(dc.create("loss", "again")) is Again
    with pytest.raises(dc.PluginError, match=r"decompose-core.*this script"):
        dc.register("loss", "variance", Cauchy)
    dc.register("loss", "again", Cauchy, replace=True)
    assert dc.create("loss", "again") == Cauchy()


def test_a_missing_method_is_spelled_out():
    class Empty(dc.KernelLoss):
        pass

    with pytest.raises(dc.PluginError, match=r"def kernel\(self, x, y, xp\)"):
        dc.register("loss", "empty", Empty)


def test_the_listing_has_help_defaults_and_packages():
    (rating,) = (each for each in dc.plugins()["components"] if each["name"] == "elo-rating")
    (scale,) = rating["options"]
    assert (rating["package"], scale["name"], scale["default"]) == ("decompose-core", "scale", 400)
    assert "odds" in scale["help"]


def test_importing_the_core_and_listing_names_loads_nothing_heavy():
    script = (
        "import sys, decompose_core as dc; dc.names('loss');"
        "print({'numba', 'pykeops', 'polars', 'scipy.stats', 'dask', 'matplotlib'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"

import enum
import subprocess
import sys
from typing import Literal

import attrs
import numpy as np
import pytest

import decompose_core as dc
from kernels import Cauchy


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


class Side(enum.Enum):
    LEFT = "left"
    RIGHT = "right"


@attrs.frozen(eq=False)
class Shaped(Cauchy):
    side: Side = Side.LEFT
    ends: tuple[float, int] = (0.0, 1)
    table: dict[str, float] = attrs.Factory(dict)
    tags: frozenset[str] = frozenset()
    matrix: dc.Array = None
    inner: dc.KernelLoss = "distance"


class Spread(dc.Loss):
    def value(self, measure):
        return measure.points.var()

    def potential(self, at, measure):
        return at[:, 0] ** 2

    def gradient(self, at, measure):
        return 2 * at


def test_options_of_every_type_survive_a_saved_result(tmp_path):
    dc.register("loss", "shaped", Shaped)
    given = {"side": "right", "ends": [0.5, 2], "table": {"a": 1}, "tags": ["a", "b"]}
    given |= {"name": "shaped", "matrix": [[1, 0], [0, 1]], "inner": {"power": 2}}
    dc.decompose([1, 2, 3, 4], 2, loss=given).save(tmp_path / "saved")
    loss = dc.create("loss", dc.load(tmp_path / "saved").config["loss"])
    assert (loss.side, loss.ends, loss.table) == (Side.RIGHT, (0.5, 2), {"a": 1})
    assert loss.tags == {"a", "b"} and (loss.matrix @ [3, 4] == [3, 4]).all()
    assert loss.inner == dc.create("loss", {"name": "distance", "power": 2})


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"side": "up"}, "'left' or 'right'"),
        ({"ends": [1, 2, 3]}, "a list of 2"),
        ({"table": {"a": "x"}}, "a mapping, each value a number"),
        ({"matrix": "12"}, "an array of numbers"),
        ({"matrix": [[1, 2], [3]]}, "an array of numbers"),
        ({"inner": Spread()}, "a component of kind loss that is a KernelLoss"),
        ({"scale": 10**400}, "a number"),
        ({"scale": None}, "a number"),
    ],
)
def test_an_option_of_the_wrong_type_says_which_is_wanted(options, wanted):
    dc.register("loss", "shaped", Shaped)
    with pytest.raises(dc.InputError, match=f"must be {wanted}"):
        dc.create("loss", {"name": "shaped", **options})


@pytest.mark.parametrize(
    ("base", "members", "cure"),
    [
        (Cauchy, {"kernel": lambda self, x, y: 0}, r"def kernel\(self, x, y, xp\)"),
        (Cauchy, {"curvature": dc.Curvature.CONCAVE}, r"def curvature\(self\)"),
        (Cauchy, {"domain": lambda self, dim: (0, 1)}, r"dc.Domain\(lower, upper\)"),
        (Cauchy, {"width": dc.option(1.0, "Wide.")}, "@attrs.frozen"),
        (Cauchy, {"__init__": lambda self, width: None}, "@attrs.frozen"),
        (object, {"kernel": Cauchy.kernel}, "derived from decompose_core.KernelLoss"),
        (dc.Loss, {"kernel": Cauchy.kernel}, "derive it from decompose_core.KernelLoss"),
        (Spread, {"value": lambda self, measure: np.ones(2)}, "must return one number"),
        (Spread, {"potential": lambda self, at, measure: at}, "a number per row"),
    ],
)
def test_a_mistake_in_a_class_says_what_to_write(base, members, cure):
    with pytest.raises(dc.PluginError, match=cure):
        dc.decompose([1, 2, 3, 4], 2, loss=type("Mine", (base,), members))


def test_an_option_with_no_annotation_is_explained():
    dc.register("loss", "bare", attrs.frozen(type("Bare", (Cauchy,), {"width": 1.0})))
    with pytest.raises(dc.InputError, match="annotated field"):
        dc.create("loss", {"name": "bare", "width": 2})


def test_a_name_a_mapping_and_an_instance_give_the_same_component():
    dc.register("loss", "typed", Typed)
    made = [dc.create("loss", given) for given in ("typed", {"name": "typed"}, Typed())]
    assert made[0] == made[1] == made[2] and made[0].cost.theta == 1
    assert "typed" in dc.names("loss")


def test_nested_options_are_filled_into_the_config():
    dc.register("loss", "typed", Typed)
    loss = {"name": "typed", "count": 2.0, "pair": [1, 2], "cost": {"name": "power", "beta": 2}}
    assert dc.decompose([1, 2, 3, 4], 2, loss=loss).config["loss"] == {
        "name": "typed",
        "count": 2,
        "flag": False,
        "mode": "a",
        "pair": [1.0, 2.0],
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
        "heavy = {'numba', 'pykeops', 'polars', 'scipy.stats', 'dask', 'matplotlib'};"
        "print(heavy & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"

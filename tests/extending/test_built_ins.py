import attrs
import pytest
from scipy import stats

import decompose_core as dc
from decompose_core import testing
from decompose_partition.search.solver import Exchange

BUILT_INS = [
    (each["kind"], each["name"])
    for each in dc.plugins()["components"]
    if each["package"] == "decompose-core"
]
OPTIONS = {
    "ccgf": {"particles": 30, "restarts": 1, "decay": 0.06},
    "total": {"of": "load", "tolerance": 0.1},
    "count": {"of": "kind", "most": 2},
    "friends": {"who": "friends"},
    "avoid": {"who": "rivals"},
    "allowed": {"groups": "open"},
    "prefer": {"choices": "wishes"},
    "moves": {"previous": "before"},
    "scipy": {"frozen": stats.gamma(2)},
    "scipy_multivariate": {"frozen": stats.multivariate_t([0, 1], df=5)},
    "homes": {"rows": [0, 1, 2]},
    "borders": {"price": 1.0},
    "common": {"of": "slots"},
    "roles": {"of": "roles", "needs": {"yes": 3}},
}


@attrs.frozen
class BriefExchange(Exchange):
    """The kit asks for valid splits, not good ones. `prove` reaches this solver by its name."""

    effort: float = 0.1


@pytest.mark.filterwarnings("ignore:Animation was deleted")
@pytest.mark.parametrize(("kind", "name"), BUILT_INS)
def test_every_built_in_passes_the_kit(kind, name):
    dc.register("solver", "exchange", BriefExchange, replace=True)
    getattr(testing, f"check_{kind}")({"name": name, **OPTIONS.get(name, {})})


@pytest.mark.parametrize(
    ("kind", "component"),
    [
        ("loss", {"name": "variance", "feature_weights": [2, -1, 0]}),
        ("loss", {"name": "diversity", "spread": True}),
        ("loss", {"name": "distance", "power": 0.5, "sign": -1}),
        ("loss", {"name": "distance", "power": 3}),
        ("penalty", {"name": "moments", "order": 4}),
        ("penalty", {"name": "kl", "score": "gaussian"}),
        ("score", {"name": "kde", "bandwidth": 0.5}),
        ("share_cost", {"name": "power", "theta": 1e-4, "beta": 2.5}),
    ],
    ids=str,
)
def test_they_pass_with_other_options(kind, component):
    getattr(testing, f"check_{kind}")(component)


def test_every_kind_has_a_check_and_a_built_in():
    assert {f"check_{kind}" for kind, _ in BUILT_INS} == set(testing.__all__)

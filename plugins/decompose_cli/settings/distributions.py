"""Distributions from plain data. A name is looked up, and nothing is evaluated."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_cli.settings.keys import check_known

_MULTIVARIATE = (
    "multivariate_normal",
    "multivariate_t",
    "dirichlet",
    "dirichlet_multinomial",
    "multinomial",
    "multivariate_hypergeom",
    "vonmises_fisher",
)


def build_target(spec: Any) -> Any:
    """A registered target or one of SciPy's, by name and with its parameters, or a mixture."""
    if isinstance(spec, Mapping) and "distribution" in spec:
        parameters = dict(spec)
        if (name := str(parameters.pop("distribution"))) in dc.names("target"):
            return dc.create("target", {**parameters, "name": name})
        return _freeze(name, parameters)
    if isinstance(spec, Mapping) and isinstance(spec.get("components"), list):
        check_known(spec, ["components", "weights"], "key of a mixture")
        components = [build_target(component) for component in spec["components"]]
        weights = spec.get("weights", [1 / len(components) for _ in components])
        return dc.Mixture(components, _numbers("weights", weights))
    if isinstance(spec, Mapping):
        check_known(spec, ["file", "distribution", "components", "weights"], "key of a target")
    raise dc.InputError(
        'A target needs file = "table.csv", or distribution = "norm" with its parameters, '
        "or a list of components with their weights."
    )


def _freeze(name: str, parameters: dict[str, Any]) -> Any:
    from scipy import stats

    univariate = (stats.rv_continuous, stats.rv_discrete)
    families = {
        key: family
        for key, family in vars(stats).items()
        if isinstance(family, univariate) or key in _MULTIVARIATE
    }
    check_known([name], families, "SciPy distribution")
    family = families[name]
    if isinstance(family, univariate):
        needed = (family.shapes or "").replace(",", " ").split()
        known = [*needed, "loc", *["scale"] * isinstance(family, stats.rv_continuous)]
    else:
        declared = inspect.signature(family).parameters.items()
        signature = {key: each for key, each in declared if each.kind is not each.VAR_KEYWORD}
        needed = [key for key, value in signature.items() if value.default is value.empty]
        known = [key for key in signature if key != "seed"]
    check_known(parameters, known, f"parameter of {name}")
    if absent := [key for key in needed if key not in parameters]:
        raise dc.InputError(f"The distribution {name} needs {' and '.join(absent)}.")
    values = {key: _numbers(key, value) for key, value in parameters.items()}
    try:
        frozen = family(**values)
        if isinstance(family, univariate) and not all(
            np.shape(e) == () and not np.isnan(e) for e in frozen.support()
        ):
            raise ValueError("each must be one number in its allowed range")
    except (ValueError, TypeError) as error:
        raise dc.InputError(f"The parameters {parameters} do not suit {name}: {error}.") from None
    return frozen


def _numbers(key: str, value: Any) -> Any:
    try:
        is_numeric = np.asarray(value).dtype.kind in "biuf"
    except ValueError:
        is_numeric = False
    if not is_numeric:
        raise dc.InputError(f"{key} must be a number or a full array of numbers, not {value!r}.")
    return value

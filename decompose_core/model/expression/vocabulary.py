"""What a kernel may call, and what to write in place of the rest."""

from typing import NoReturn

from decompose_core.errors import PluginError

FUNCTIONS = (
    *("exp", "expm1", "log", "log1p", "sqrt", "abs"),
    *("tanh", "erf", "sin", "cos", "arccos", "arctan"),
)
OFFERED = ("sum", *FUNCTIONS, "maximum", "minimum", "where")
IN_PLACE_OF = {
    "T": "the point as it is: v @ matrix @ v",
    "absolute": "xp.abs",
    "acos": "xp.arccos",
    "arcsin": "math.pi / 2 - xp.arccos(v)",
    "arcsinh": "xp.log(v + xp.sqrt(v ** 2 + 1))",
    "astype": "a comparison as it is, since it is 0 or 1",
    "atan": "xp.arctan",
    "clip": "xp.minimum(xp.maximum(v, low), high)",
    "cosh": "(xp.exp(v) + xp.exp(-v)) / 2",
    "dot": "x @ y",
    "erfc": "1 - xp.erf(v)",
    "expit": "(1 + xp.tanh(v / 2)) / 2",
    "log10": "xp.log(v) / math.log(10)",
    "log2": "xp.log(v) / math.log(2)",
    "max": "xp.maximum(a, b), or functools.reduce(xp.maximum, v) over the columns",
    "mean": "xp.sum(v) / len(v)",
    "min": "xp.minimum(a, b), or functools.reduce(xp.minimum, v) over the columns",
    "ndtr": "(1 + xp.erf(v / math.sqrt(2))) / 2",
    "pi": "math.pi",
    "power": "v ** p",
    "sign": "(v > 0) - (v < 0)",
    "square": "v ** 2",
    **dict.fromkeys(("linalg", "norm"), "it with xp: xp.sqrt(xp.sum(v ** 2))"),
    **dict.fromkeys(
        ("array", "asarray", "stack"),
        "a constant vector as a list or with NumPy, join terms with +, and use xp's functions",
    ),
}
BY_POSITION = (
    "In a kernel x is one point, and its columns go by position, in the order of columns=. "
    "Write x[..., 0] for the first."
)


def in_place_of(name: str) -> str:
    general = f"xp.{name}" if name in OFFERED else f"it with xp, which has {', '.join(OFFERED)}"
    return IN_PLACE_OF.get(name, general)


def refuse_numpy(name: str) -> NoReturn:
    raise PluginError(f"A kernel cannot call NumPy's {name} on a point. Write {in_place_of(name)}.")

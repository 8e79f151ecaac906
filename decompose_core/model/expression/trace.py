"""The stand-ins for points and for `xp` that record what a kernel computes."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from decompose_core.errors import InputError, PluginError
from decompose_core.model.arrays import Array
from decompose_core.model.expression.graph import Graph
from decompose_core.model.expression.vocabulary import (
    BY_POSITION,
    FUNCTIONS,
    IN_PLACE_OF,
    OFFERED,
    in_place_of,
    refuse_numpy,
)

_LARGEST_BAKED_POWER = 16
_OPERATOR_UFUNCS = {
    "add": "__radd__",
    "subtract": "__rsub__",
    "multiply": "__rmul__",
    "divide": "__rtruediv__",
    "power": "__rpow__",
    "matmul": "__rmatmul__",
    "less": "__gt__",
    "less_equal": "__ge__",
    "greater": "__lt__",
    "greater_equal": "__le__",
    "equal": "__eq__",
    "not_equal": "__ne__",
}


def _operator(op: str, *, swapped: bool = False) -> Callable[["Traced", Any], Any]:
    def method(self: "Traced", other: Any) -> "Traced":
        return combine(self.graph, op, *((other, self) if swapped else (self, other)))

    return method


class Traced:
    """A number, or one number for each column, that depends on the two points."""

    def __init__(self, graph: Graph, nodes: Any) -> None:
        self.graph = graph
        self.nodes: Array = np.asarray(nodes, dtype=np.int64)

    __add__ = __radd__ = _operator("add")
    __mul__ = __rmul__ = _operator("mul")
    __sub__ = _operator("sub")
    __rsub__ = _operator("sub", swapped=True)
    __rtruediv__ = _operator("div", swapped=True)
    __lt__ = _operator("lt")
    __le__ = _operator("le")
    __gt__ = _operator("lt", swapped=True)
    __ge__ = _operator("le", swapped=True)
    __eq__ = _operator("eq")
    __ne__ = _operator("ne")
    __and__ = __rand__ = _operator("mul")

    def __or__(self, other: Any) -> "Traced":
        return (self + other) > 0

    __ror__ = __or__

    def __xor__(self, other: Any) -> NoReturn:
        raise PluginError("A kernel cannot use ^. Write ** for a power, or != for either-or.")

    __rxor__ = __xor__

    def __invert__(self) -> "Traced":
        return 1 - self

    def __neg__(self) -> "Traced":
        return combine(self.graph, "neg", self)

    def __pos__(self) -> "Traced":
        return self

    def __abs__(self) -> "Traced":
        return combine(self.graph, "abs", self)

    def __truediv__(self, other: Any) -> "Traced":
        if isinstance(other, Traced):
            return combine(self.graph, "div", self, other)
        with np.errstate(divide="ignore"):
            return self * (1 / _constant(other))

    def __pow__(self, exponent: Any) -> "Traced":
        if not isinstance(exponent, Traced) and _constant(exponent).ndim == 0:
            number = float(exponent)
            if number.is_integer() and abs(number) <= _LARGEST_BAKED_POWER:
                return combine(self.graph, "power", self, value=int(number))
            if (2 * number).is_integer() and abs(number) <= _LARGEST_BAKED_POWER:
                root = combine(self.graph, "sqrt", self)
                return combine(self.graph, "power", root, value=int(2 * number))
        return combine(self.graph, "pow", self, exponent)

    def __rpow__(self, base: Any) -> "Traced":
        bases = _constant(base)
        if np.all(np.isfinite(bases) & (bases > 0)):
            return combine(self.graph, "exp", self * np.log(bases))
        return combine(self.graph, "pow", base, self)

    def __matmul__(self, other: Any) -> "Traced":
        right = other.nodes if isinstance(other, Traced) else _constant(other)
        if self.nodes.ndim != 1 or right.ndim not in (1, 2) or len(right) != len(self):
            raise InputError(
                f"The kernel multiplies a point of {self.nodes.size} columns by an array of shape "
                f"{right.shape}. Give the array one row for each column."
            )
        if right.ndim == 1:
            return (self * other).sum()
        return Traced(self.graph, [(self * column).sum().nodes for column in right.T])

    def __rmatmul__(self, other: Any) -> "Traced":
        return self @ _constant(other).T

    def __getitem__(self, index: Any) -> "Traced":
        *leading, column = index if isinstance(index, tuple) and index else (index,)
        if isinstance(column, str) or any(part is not ... for part in leading):
            raise PluginError(BY_POSITION)
        if column is None and self.nodes.ndim:
            raise PluginError("A kernel cannot add an axis to a point. Write x @ matrix @ y.")
        if isinstance(column, slice) and (column.stop or 0) > len(self):
            column = column.stop - 1  # NumPy would cut the slice short in silence.
        try:
            return Traced(self.graph, self.nodes[..., column] if column is not ... else self.nodes)
        except IndexError:
            raise InputError(
                f"The kernel asks for column {column!r}, but the points have {self.nodes.size} "
                f"(numbered from 0 to {self.nodes.size - 1}). Write x[..., i] with one of those "
                "numbers, or give the loss more columns."
            ) from None

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        cure = f"Write {in_place_of(name)}." if name in {*IN_PLACE_OF, *OFFERED} else ""
        raise PluginError(f"A kernel's point has no {name!r}. {cure or BY_POSITION}")

    def __len__(self) -> int:
        return self.nodes.size

    def __iter__(self) -> Iterator["Traced"]:
        return (Traced(self.graph, node) for node in self.nodes.ravel())

    @property
    def shape(self) -> tuple[int, ...]:
        return self.nodes.shape

    @property
    def ndim(self) -> int:
        return self.nodes.ndim

    def sum(self, axis: int | None = -1, keepdims: bool = False) -> "Traced":
        return Traced(self.graph, self.graph.total(self.nodes.ravel().tolist()))

    def __bool__(self) -> NoReturn:
        raise PluginError(
            "A kernel cannot use Python's if, and, or, min or max on a point. Write "
            "xp.where(condition, a, b), xp.minimum(a, b) or xp.maximum(a, b)."
        )

    def __float__(self) -> NoReturn:
        raise PluginError(
            "A kernel cannot pass a point to float() or to the math module. Write xp.exp for "
            f"math.exp, and so on: xp has {', '.join(OFFERED)}."
        )

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        refuse_numpy("array")

    def __array_function__(self, function: Any, *args: Any) -> NoReturn:
        refuse_numpy(function.__name__)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        # `array * x` arrives here as a ufunc with the point on the right.
        reflected = _OPERATOR_UFUNCS.get(ufunc.__name__)
        if reflected and method == "__call__" and not isinstance(inputs[0], Traced):
            return getattr(self, reflected)(inputs[0])
        refuse_numpy(ufunc.__name__)


def _constant(value: Any) -> Array:
    with contextlib.suppress(TypeError, ValueError):
        if not isinstance(value, str | None):
            return np.asarray(value, dtype=np.float64)
    raise PluginError(f"A kernel computes with numbers, and {value!r} is not one.")


def lift(graph: Graph, value: Any) -> Traced:
    """A traced value as it is, and a constant number or vector as run-time parameters."""
    if isinstance(value, Traced):
        return value
    numbers = _constant(value)
    if numbers.ndim > 1:
        raise PluginError("A kernel can use a matrix only as x @ matrix.")
    nodes = [graph.param(number) for number in numbers.ravel()]
    return Traced(graph, np.reshape(nodes, numbers.shape))


def combine(graph: Graph, op: str, *operands: Any, value: float = 0) -> Traced:
    """Apply an operation column by column."""
    nodes = [lift(graph, operand).nodes for operand in operands]
    try:
        aligned = np.broadcast(*nodes)
    except ValueError:
        lengths = " and ".join(str(each.size) for each in nodes if each.size > 1)
        raise InputError(
            f"The kernel combines vectors of {lengths} numbers. Give each constant vector one "
            "number for each column."
        ) from None
    results = [graph.apply(op, *map(int, args), value=value) for args in aligned]
    return Traced(graph, np.reshape(results, aligned.shape))


class Namespace:
    """The `xp` that a kernel is given."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def sum(self, value: Any, axis: int | None = -1, keepdims: bool = False) -> Traced:
        return lift(self._graph, value).sum()

    def where(self, condition: Any, a: Any, b: Any) -> Traced:
        return combine(self._graph, "where", condition, a, b)

    def maximum(self, a: Any, b: Any) -> Traced:
        a, b = lift(self._graph, a), lift(self._graph, b)
        return self.where(a < b, b, a)

    def minimum(self, a: Any, b: Any) -> Traced:
        a, b = lift(self._graph, a), lift(self._graph, b)
        return self.where(b < a, b, a)

    def __getattr__(self, name: str) -> Callable[[Any], Traced]:
        if name not in FUNCTIONS:
            raise PluginError(f"A kernel's xp has no {name!r}. Write {in_place_of(name)}.")
        return lambda value: combine(self._graph, name, value)

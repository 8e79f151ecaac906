"""A function of two points as a straight-line program."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from decompose_core.errors import DecomposeError, PluginError
from decompose_core.model.arrays import Array
from decompose_core.model.expression.derive import derivative
from decompose_core.model.expression.graph import Graph, Instruction
from decompose_core.model.expression.trace import Namespace, Traced, lift
from decompose_core.model.expression.vocabulary import FUNCTIONS

Program = tuple[Instruction, ...]
Shape = tuple[Program, tuple[int, ...]]


def _erf(values: Array) -> Any:
    from scipy.special import erf

    return erf(values)


_NUMPY: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "lt": lambda a, b: np.less(a, b) * 1.0,
    "le": lambda a, b: np.less_equal(a, b) * 1.0,
    "eq": lambda a, b: np.equal(a, b) * 1.0,
    "ne": lambda a, b: np.not_equal(a, b) * 1.0,
    "erf": _erf,
    **{name: getattr(np, name) for name in ("where", *FUNCTIONS) if name != "erf"},
}


@attrs.frozen
class Formula:
    """One or more numbers computed from a pair of points (x, y).

    Formulas that differ only in `params` can share compiled code.

    Attributes:
        dim: The number of columns of each point.
        program: Instructions `(op, args, value)`, where `args` are earlier positions.
        outputs: The positions in `program` of the results.
        params: The kernel's constants, which `param` instructions read.
    """

    dim: int
    program: Program
    outputs: tuple[int, ...]
    params: tuple[float, ...]

    @classmethod
    def trace(cls, kernel: Callable[[Any, Any, Any], Any], dim: int) -> "Formula":
        """Record what `kernel(x, y, xp)` computes for points of `dim` columns."""
        graph = Graph()
        x, y = (Traced(graph, [graph.apply(side, value=j) for j in range(dim)]) for side in "xy")
        try:
            value = kernel(x, y, Namespace(graph))
        except DecomposeError:
            raise
        except Exception as error:
            raise PluginError(
                f"The kernel failed with {type(error).__name__}: {error}. Write it as "
                "kernel(self, x, y, xp), with + - * / **, comparisons, x[..., i] and xp."
            ) from error
        if not isinstance(value, Traced | int | float) or lift(graph, value).nodes.size != 1:
            found = f"{len(value)} numbers" if isinstance(value, Traced) else type(value).__name__
            raise PluginError(
                f"A kernel must return one number for each pair of points, not {found}. "
                "Add the columns up: return xp.sum(...)."
            )
        return cls(dim, *_prune(graph, [lift(graph, value).nodes.item()]), tuple(graph.params))

    def symmetrised(self) -> "Formula":
        """The formula for (f(x, y) + f(y, x)) / 2."""
        return Formula(self.dim, *_symmetrise((self.program, self.outputs)), self.params)

    def gradient(self, *, with_value: bool = False) -> "Formula":
        """The derivatives of the first output by each column of x, after its value if asked."""
        shape = _gradient((self.program, self.outputs), self.dim, with_value)
        return Formula(self.dim, *shape, self.params)

    def evaluate(self, x: Array, y: Array) -> list[Array]:
        """Each output, computed with NumPy. The last axes are columns; the others broadcast."""
        values: list[Any] = []
        with np.errstate(all="ignore"):
            for (op, args, value), spent in zip(self.program, self._spent(), strict=True):
                if op in _NUMPY:
                    values.append(_NUMPY[op](*[values[arg] for arg in args]))
                elif op == "power":
                    values.append(values[args[0]] ** value)
                elif op in ("x", "y"):
                    values.append((x if op == "x" else y)[..., int(value)])
                else:
                    values.append(np.float64(self.params[int(value)] if op == "param" else value))
                for position in spent:
                    values[position] = None
        shape = np.broadcast_shapes(x.shape[:-1], y.shape[:-1])
        return [np.broadcast_to(values[output], shape) for output in self.outputs]

    def _spent(self) -> list[list[int]]:
        return _last_uses(self.program, self.outputs)


@functools.lru_cache(maxsize=128)
def _last_uses(program: Program, outputs: tuple[int, ...]) -> list[list[int]]:
    """For each instruction, the values that nothing after it needs."""
    last = {arg: position for position, step in enumerate(program) for arg in step.args}
    spent: list[list[int]] = [[] for _ in program]
    for arg, position in last.items():
        if arg not in outputs:
            spent[position].append(arg)
    return spent


def _prune(graph: Graph, outputs: Sequence[int]) -> Shape:
    """What the outputs need, depth first, so that few values are alive at once."""
    renamed: dict[int, int] = {}
    program: list[Instruction] = []
    pending = list(reversed(outputs))
    while pending:
        step = graph.instructions[pending[-1]]
        waiting = [arg for arg in step.args if arg not in renamed]
        if waiting:
            pending.extend(reversed(waiting))
        elif (node := pending.pop()) not in renamed:
            renamed[node] = len(program)
            program.append(step._replace(args=tuple(renamed[arg] for arg in step.args)))
    return tuple(program), tuple(renamed[output] for output in outputs)


def _replay(graph: Graph, shape: Shape, *, swapped: bool = False) -> list[int]:
    sides = {"x": "y", "y": "x"} if swapped else {}
    nodes: list[int] = []
    for op, args, value in shape[0]:
        nodes.append(graph.apply(sides.get(op, op), *(nodes[arg] for arg in args), value=value))
    return [nodes[output] for output in shape[1]]


@functools.lru_cache(maxsize=128)
def _symmetrise(shape: Shape) -> Shape:
    graph = Graph()
    orders = zip(_replay(graph, shape), _replay(graph, shape, swapped=True), strict=True)
    half = graph.const(0.5)
    means = [a if a == b else graph.apply("mul", half, graph.total([a, b])) for a, b in orders]
    return _prune(graph, means)


@functools.lru_cache(maxsize=128)
def _gradient(shape: Shape, dim: int, with_value: bool) -> Shape:
    graph = Graph()
    output = _replay(graph, shape)[0]
    slopes = [derivative(graph, output, column) for column in range(dim)]
    return _prune(graph, [output, *slopes] if with_value else slopes)

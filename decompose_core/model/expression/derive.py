"""Forward differentiation of a graph.

Forward mode keeps the branch that `where` does not take out of the result, even where that
branch is not finite.
"""

import math

from decompose_core.model.expression.graph import Graph, Instruction


def derivative(graph: Graph, output: int, column: int) -> int:
    """The derivative of `output` with respect to one column of x."""
    slopes: list[int] = []
    for node, instruction in enumerate(graph.instructions[: output + 1]):
        inner = [slopes[arg] for arg in instruction.args]
        if instruction.op == "x" and instruction.value == column:
            slopes.append(graph.one)
        elif all(slope == graph.zero for slope in inner):
            slopes.append(graph.zero)
        else:
            slopes.append(_chain(graph, node, instruction, inner))
    return slopes[output]


def _chain(graph: Graph, node: int, instruction: Instruction, inner: list[int]) -> int:
    do = graph.apply
    match instruction.op, instruction.args:
        case ("add" | "sub" | "neg") as op, _:
            return do(op, *inner)
        case (("lt" | "le" | "eq" | "ne"), _):
            return graph.zero
        case "mul", (a, b):
            return do("add", do("mul", inner[0], b), do("mul", a, inner[1]))
        case "div", (_, b):
            reciprocal = do("div", graph.one, b)
            return do("mul", do("sub", inner[0], do("mul", node, inner[1])), reciprocal)
        case "where", (condition, _, _):
            return do("where", condition, inner[1], inner[2])
        case "pow", (a, b):
            safe = do("where", a, a, graph.one)
            by_base = do("mul", inner[0], do("div", b, safe))
            return do("mul", node, do("add", by_base, do("mul", inner[1], do("log", safe))))
    return do("mul", _slope(graph, node, instruction), inner[0])


def _slope(graph: Graph, node: int, instruction: Instruction) -> int:
    # The pairs x = y are included, so roots, `abs` and `arccos` get a slope of 0 at their kinks.
    do, (a,), power = graph.apply, instruction.args, instruction.value
    match instruction.op:
        case "exp":
            return node
        case "expm1":
            return do("exp", a)
        case "log1p":
            return do("div", graph.one, do("add", graph.one, a))
        case "erf":
            bell = do("exp", do("neg", do("power", a, value=2)))
            return do("mul", graph.const(2 / math.sqrt(math.pi)), bell)
        case "arctan":
            return do("div", graph.one, do("add", graph.one, do("power", a, value=2)))
        case "arccos":
            sine = do("sqrt", do("mul", do("sub", graph.one, a), do("add", graph.one, a)))
            return do("where", sine, do("div", graph.const(-1), sine), graph.zero)
        case "log":
            return do("div", graph.one, a)
        case "sqrt":
            return do("where", node, do("div", graph.const(0.5), node), graph.zero)
        case "abs":
            return do("sub", do("lt", graph.zero, a), do("lt", a, graph.zero))
        case "tanh":
            return do("sub", graph.one, do("power", node, value=2))
        case "sin":
            return do("cos", a)
        case "cos":
            return do("neg", do("sin", a))
        case "power":
            return do("mul", graph.const(power), do("power", a, value=int(power) - 1))
    raise AssertionError(f"no derivative for {instruction.op}")

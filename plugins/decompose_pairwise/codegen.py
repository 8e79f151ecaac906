"""Python source for a formula's loops. Only operation names and numbers reach the source."""

import decompose_core as dc

_TEMPLATES = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "pow": "power({}, {})",
    "lt": "1.0 if {} < {} else 0.0",
    "le": "1.0 if {} <= {} else 0.0",
    "eq": "1.0 if {} == {} else 0.0",
    "ne": "1.0 if {} != {} else 0.0",
    "where": "{1} if {0} != 0.0 else {2}",
}

# Only the running sums may be reordered. In the kernel itself that would lose the digits of
# x - y when the points are far from the origin.
_MODULE = """\
from math import cos, sin, sqrt

from decompose_core.compiled import FAST_MATH, jit
from decompose_pairwise.elementary import arccos, arctan, erf, exp, expm1, log, log1p, power, tanh


@jit(fastmath={{"contract"}}, forceinline=True, cache=False)
def pair({inputs}):
    {body}
    return ({outputs},)


@jit(fastmath=FAST_MATH, cache={cache})
def reduce(at, columns, params, weights, sums):
    for i in range(len(at)):
        {fixed}
        {totals} = 0.0
        for j in range(len(weights)):
            values = pair({arguments})
            {add}
        {store}


@jit(fastmath={{"contract"}}, cache={cache})
def matrix(at, columns, params, values):
    for i in range(len(at)):
        {fixed}
        for j in range(columns.shape[1]):
            values[i, j] = pair({arguments})[0]
"""


def module_source(formula: dc.Formula, *, cache: bool) -> str:
    """A module with `reduce` and `matrix`, which take the second points column by column."""
    inputs, arguments, fixed, body = [], [], ["pass"], ["pass"]
    for position, (op, args, value) in enumerate(formula.program):
        name, expression = f"v{position}", _expression(op, [f"v{arg}" for arg in args], value)
        if op in ("x", "y", "param"):
            inputs.append(name)
            arguments.append(expression if op == "y" else name)
        if op != "y":
            (fixed if op in ("x", "param") else body).append(f"{name} = {expression}")
    outputs = range(len(formula.outputs))
    return _MODULE.format(
        cache=cache,
        inputs=", ".join(inputs),
        arguments=", ".join(arguments),
        body="; ".join(body),
        fixed="; ".join(fixed),
        outputs=", ".join(f"v{output}" for output in formula.outputs),
        totals=" = ".join(f"total{each}" for each in outputs),
        add="; ".join(f"total{each} += weights[j] * values[{each}]" for each in outputs),
        store="; ".join(f"sums[i, {each}] += total{each}" for each in outputs),
    )


def _expression(op: str, args: list[str], value: float) -> str:
    match op:
        case "x":
            return f"at[i, {int(value)}]"
        case "y":
            return f"columns[{int(value)}, j]"
        case "param":
            return f"params[{int(value)}]"
        case "const":
            return repr(float(value))
        case "power":
            product = " * ".join(args * abs(int(value)))
            return product if value > 0 else f"1.0 / ({product})"
    return _TEMPLATES.get(op, op + "({})").format(*args)

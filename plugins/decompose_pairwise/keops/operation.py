"""A formula as one KeOps operation.

KeOps's own formulas are trees, so they repeat each shared term, and they lack tanh, erf and a
power in double precision. An operation may be any C, which g++ and NVRTC both compile.
"""

import hashlib
import re
import sys
from typing import Any

import decompose_core as dc
from decompose_pairwise.keops import inline

_TEMPLATES = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "lt": "{} < {} ? 1.0 : 0.0",
    "le": "{} <= {} ? 1.0 : 0.0",
    "eq": "{} == {} ? 1.0 : 0.0",
    "ne": "{} != {} ? 1.0 : 0.0",
    "where": "{} != 0.0 ? {} : {}",
    "abs": "fabs({})",
    "arccos": "acos({})",
    "arctan": "atan({})",
    "pow": "pow({}, {})",
}
_EXACT = frozenset({"add", "sub", "neg", "lt", "le", "eq", "ne"})


def declare(formula: dc.Formula, *, is_single: bool, is_gpu: bool) -> tuple[str, list[str]]:
    """Teach KeOps the weighted formula. Returns its text, and the aliases of its arguments.

    They are x, the parameters, the weights, and each column of y, which so lies in one piece.
    """
    from keopscore.formulas.Operation import Operation

    source = _source(formula, is_single, is_inline=not (is_single or is_gpu))
    name = f"Kernel{hashlib.sha256(source.encode()).hexdigest()[:24]}"

    def write(self: Any, out: Any, table: Any, x: Any, p: Any, w: Any, *y: Any) -> str:
        return source.format(out=out.id, x=x.id, p=p.id, w=w.id, y=[each.id for each in y])

    members = {"string_id": name, "dim": len(formula.outputs), "Op": write}
    # KeOps looks the names in a formula up among this module's globals.
    names = vars(sys.modules["keopscore.formulas.GetReduction"])
    names.setdefault(name, type(name, (Operation,), members))
    columns = [f"y{column}" for column in range(formula.dim)]
    aliases = [f"x=Vi({formula.dim})", f"p=Pm({len(formula.params) + 1})", "w=Vj(1)"]
    return f"{name}(x,p,w,{','.join(columns)})", aliases + [f"{y}=Vj(1)" for y in columns]


def _source(formula: dc.Formula, is_single: bool, is_inline: bool) -> str:
    doubles = _doubles(formula) if is_single else None
    lines = [inline.SOURCE.replace("{", "{{").replace("}", "}}")] if is_inline else []
    for position, (op, args, value) in enumerate(formula.program):
        if is_inline and op in inline.NAMES:
            kind, text = "double", inline.NAMES[op].format(*(f"t{arg}" for arg in args))
        elif doubles is None or position in doubles:
            kind, text = "double", _expression(op, [f"t{arg}" for arg in args], value)
        else:
            kind, text = "float", _expression(op, [f"((float) t{arg})" for arg in args], value)
            text = re.sub(r"\b[01]\.0\b", r"\g<0>f", re.sub(r"\b([a-z]\w+)\(", r"\1f(", text))
        lines.append(f"const {kind} t{position} = {text};")
    lines += [f"{{out}}[{at}] = {{w}}[0] * t{each};" for at, each in enumerate(formula.outputs)]
    return "\n".join(lines)


def _doubles(formula: dc.Formula) -> set[int]:
    """What stays in double precision: all up to where x meets y, or an offset would cost digits."""
    sides: list[frozenset[str]] = []
    doubles: set[int] = set()
    for position, (op, args, _) in enumerate(formula.program):
        sides.append(frozenset({op} & {"x", "y"}).union(*(sides[arg] for arg in args)))
        if len(sides[-1]) < 2 or (op in _EXACT and doubles.issuperset(args)):
            doubles.add(position)
    return doubles


def _expression(op: str, args: list[str], value: float) -> str:
    match op:
        case "x":
            return f"{{x}}[{int(value)}]"
        case "y":
            return f"{{y[{int(value)}]}}[0]"
        case "param":
            return f"{{p}}[{int(value)}]"
        case "const":
            return repr(float(value))
        case "power":
            product = " * ".join(args * abs(int(value)))
            return product if value > 0 else f"1.0 / ({product})"
    return _TEMPLATES.get(op, op + "({})").format(*args)

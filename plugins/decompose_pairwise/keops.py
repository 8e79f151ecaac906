"""Pairwise sums on KeOps, on a GPU if there is one."""

import contextlib
import functools
import io
import os
import platform
import threading
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc

# -ffast-math would flush subnormals to zero for the whole process. These flags do not.
_SAFE_FLAGS = "-fno-math-errno -fassociative-math -fno-signed-zeros -fno-trapping-math"

_TEMPLATES = {
    "add": "({}+{})",
    "sub": "({}-{})",
    "mul": "({}*{})",
    "div": "({}/{})",
    "neg": "Minus({})",
    # Its own Powf works in single precision.
    "pow": "IfElse(Minus(Abs({1})),IntCst(1),"
    "Exp({1}*Log(Abs({0})))*IfElse({0},IntCst(1),Cos({1}*Acos(Minus(IntCst(1))))))",
    "lt": "LessThan({},{})",
    "le": "LessOrEqual({},{})",
    "eq": "Equal({},{})",
    "ne": "NotEqual({},{})",
    "where": "IfElse(Minus(Abs({0})),{2},{1})",
    "tanh": "(IntCst(1)-IntCst(2)/(Exp(IntCst(2)*{})+IntCst(1)))",
    **{name: name.title() + "({})" for name in ("exp", "log", "sqrt", "abs", "sin", "cos")},
}

_working = threading.Lock()


@attrs.frozen
class KeOps(dc.Backend):
    """KeOps. It needs a C++ compiler and several seconds for each new formula, and uses a GPU."""

    is_parallel: ClassVar[bool] = True

    def reduce(
        self, formula: dc.Formula, at: dc.Array, points: dc.Array, weights: dc.Array
    ) -> dc.Array:
        constants = [value for op, _, value in formula.program if op == "const"]
        params = np.array([0.0, *formula.params, *constants])
        aliases = (
            f"x=Vi({formula.dim})",
            f"y=Vj({formula.dim})",
            "w=Vj(1)",
            f"p=Pm({len(params)})",
        )
        with _working, _explained():
            routine = _routine(_expression(formula), aliases)
            return np.asarray(routine(at, points, weights[:, None], params))


def has_gpu() -> bool:
    """Whether KeOps finds a GPU. It raises a `PluginError` if KeOps cannot run at all."""
    one = np.ones((1, 1))
    KeOps().reduce(dc.Formula.trace(lambda x, y, xp: xp.sum(x * y), 1), one, one, one[0])
    return bool(_pykeops().config.gpu_available)


def _expression(formula: dc.Formula) -> str:
    terms: list[str] = []
    next_constant = 1 + len(formula.params)
    for op, args, value in formula.program:
        if op in ("x", "y"):
            terms.append(f"Elem({op},{int(value)})")
        elif op == "param":
            terms.append(f"Elem(p,{1 + int(value)})")
        elif op == "const":
            terms.append(f"Elem(p,{next_constant})")
            next_constant += 1
        elif op == "power":
            product = "*".join([terms[args[0]]] * abs(int(value)))
            square = f"Square({terms[args[0]]})" if abs(value) == 2 else f"({product})"
            terms.append(square if value > 0 else f"Inv({square})")
        else:
            terms.append(_TEMPLATES[op].format(*(terms[arg] for arg in args)))
    joined = functools.reduce("Concat({},{})".format, (terms[each] for each in formula.outputs))
    # KeOps learns the number of rows from x, so x must appear. The first parameter is 0.
    uses_x = any(op == "x" for op, _, _ in formula.program)
    return f"w*{joined}" if uses_x else f"w*({joined}+Elem(p,0)*Elem(x,0))"


@functools.cache
def _routine(expression: str, aliases: tuple[str, ...]) -> Any:
    genred = _pykeops().numpy.Genred
    return genred(expression, list(aliases), reduction_op="Sum", axis=1, sum_scheme="direct_sum")


@functools.cache
def _pykeops() -> Any:
    native = "-march=native" if platform.machine() == "x86_64" else ""
    if native and platform.libc_ver()[0] == "glibc":
        native += " -D__FAST_MATH__"  # Only makes glibc declare its vectorised exp and log.
    flags = f"{os.environ.get('CXXFLAGS', '')} {native} {_SAFE_FLAGS}"
    before = dict(os.environ)
    os.environ.update(CXXFLAGS=flags, KEOPS_VERBOSE="0", PYKEOPS_VERBOSE="0")
    try:
        import pykeops
        import pykeops.numpy
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
    return pykeops


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    """Keep KeOps's chatter out of the user's pipes, and name the cure when it fails."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    except Exception as error:
        raise dc.PluginError(
            f"KeOps cannot run here ({type(error).__name__}: {error}). It needs Linux or macOS, a "
            "C++ compiler (g++) and a writable cache folder (KEOPS_CACHE_FOLDER, by default "
            "~/.cache/keops*), which you can delete if it is damaged. Or use the backend 'numba'."
        ) from error

"""Kernels that between them use every operation, and run on NumPy itself as `xp` too."""

import types

import attrs
import numpy as np
import scipy.special

import decompose_core as dc

XP = types.SimpleNamespace(**vars(np), erf=scipy.special.erf)
MATRIX = np.array([[1.0, 0.5], [0.0, 2.0], [-1.0, 0.3]])


def guarded(x, y, xp):
    r = xp.sum((x - y) ** 2)
    return xp.where(r > 0, r * xp.log(r), 0.0)


def manhattan(x, y, xp):
    return xp.sum(xp.abs(x - y))


def everything(x, y, xp):
    a, b = x[..., 0], y[..., 1]
    smooth = xp.sin(a) * xp.cos(b) + xp.tanh(a - 2 * b) + xp.exp(-a / b) + 2**a + a**b + a**-2
    rough = xp.maximum(a, b) - xp.minimum(a, 1.0) + xp.abs(a - b) + (a <= b) * a + (a != b)
    powers = (-a) ** 3 + a**1.5 + xp.sin(3 * a + b) ** 21
    powers += a**-0.5 + b**2.3 + 10 ** (a - b) + xp.log1p(a * b) + xp.expm1(a - b)
    smooth += xp.erf(b - 2 * a) + xp.arctan(5 * (a - b)) + xp.arccos((a - b) / 2)
    return smooth + rough + powers + xp.sqrt(a + b) + xp.log(a) + (a == b)


KERNELS = {
    "cauchy": lambda x, y, xp: xp.log(1 + xp.sum((x - y) ** 2) / 4),
    "distance": lambda x, y, xp: xp.sqrt(xp.sum((x - y) ** 2)),
    "manhattan": lambda x, y, xp: xp.sum(np.array([1, 2, 3]) * xp.abs(x - y)),
    "fractional": lambda x, y, xp: xp.sum((x - y) ** 2) ** 0.3,
    "matrix": lambda x, y, xp: xp.sum(((x - y) @ MATRIX) ** 2) + x @ MATRIX[:, 0],
    "constant": lambda x, y, xp: 2.0,
    "guarded": guarded,
    "everything": everything,
}


def direct(name, x, y):
    with np.errstate(all="ignore"):
        return np.array([KERNELS[name](a, b, XP) for a, b in zip(x, y, strict=True)], dtype=float)


@attrs.frozen
class Cauchy(dc.KernelLoss):
    scale: float = 1.0

    def kernel(self, x, y, xp):
        return xp.log(1 + xp.sum((x - y) ** 2) / self.scale**2)

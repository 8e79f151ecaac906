"""Elementary functions as plain arithmetic, so that loops which call them still vectorise."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from decompose_core.compiled import jit

# Reordering would undo the split constants below, so only fused multiply-adds are allowed.
_inlined = jit(fastmath={"contract"}, forceinline=True, cache=False)

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_TERMS = tuple(1 / math.factorial(power) for power in range(13, 1, -1))
_LOG_TERMS = tuple(2 / power for power in range(21, 1, -2))
# Chebyshev fits, highest power first. With t = x / (x + 4), -log(erfc(x)) (1 - t) / x is a
# polynomial in t up to x = 6, and (arctan(x) / x - 1) / x² is one in x² up to x = tan(π / 8).
_ERF_TERMS = (
    *(2.902239963159361, -18.01101637828978, 50.07376512775646, -80.8542460386325),
    *(81.63238980384165, -51.09594244848263, 18.59169940653425, -5.030200509294653),
    *(3.5624056238818915, -1.5194460196993007, -1.1991614769862409, 0.6891199117010294),
    *(0.9571494130900824, -0.45207419098767476, -0.857632342975218, 0.420141019632346),
    *(1.6443616531377558, 1.4180999223732893, 1.128379167095514),
)
# One loop over them all is not unrolled, and then the loop around it does not vectorise.
_ERF_HIGH_TERMS, _ERF_LOW_TERMS = _ERF_TERMS[:10], _ERF_TERMS[10:]
_ARCTAN_TERMS = (
    *(-0.019174543572021332, 0.03922974453661223, -0.05085383488842831, 0.058581362519061465),
    *(-0.06664509989818045, 0.07692183087342026, -0.0909090457366906, 0.11111111015146714),
    *(-0.1428571428466518, 0.19999999999995513, -0.3333333333333333),
)
_ROUNDER = 1.5 * 2.0**52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022
_intrinsic: Any = intrinsic


@_intrinsic
def _bits_of(context: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.IntType(64))

    return types.int64(types.float64), emit


@_intrinsic
def _float_of(context: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType())

    return types.float64(types.int64), emit


@_inlined
def _exp_parts(x: float) -> tuple[float, float]:
    """p and q such that e^x = 2p (1 + q), for x from -707 to 709.8."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    whole = shifted - _ROUNDER
    rest = (x - whole * _LN2_HIGH) - whole * _LN2_LOW
    series = 0.0
    for term in _EXP_TERMS:
        series = series * rest + term
    return _float_of((_bits_of(shifted) + 1022) << 52), rest + rest * rest * series


@_inlined
def exp(x: float) -> float:
    half_power, excess = _exp_parts(x)
    value = half_power * (2 + 2 * excess)
    value = 0.0 if x < -707.0 else value
    return math.inf if x > 709.79 else value


@_inlined
def expm1(x: float) -> float:
    half_power, excess = _exp_parts(x)
    value = 2 * (half_power * excess + (half_power - 0.5))
    value = -1.0 if x < -707.0 else value
    return math.inf if x > 709.79 else value


@_inlined
def erf(x: float) -> float:
    size = 6.0 if abs(x) > 6.0 else abs(x)
    ratio, series = size / (size + 4), 0.0
    for term in _ERF_HIGH_TERMS:
        series = series * ratio + term
    for term in _ERF_LOW_TERMS:
        series = series * ratio + term
    return math.copysign(expm1(-size * (1 + size / 4) * series), x)


@_inlined
def arctan(x: float) -> float:
    size = abs(x)
    is_large, is_small = size > math.sqrt(2) + 1, size < math.sqrt(2) - 1
    above = -1.0 if is_large else (size if is_small else size - 1)
    below = size if is_large else (1.0 if is_small else size + 1)
    angle = math.pi / 2 if is_large else (0.0 if is_small else math.pi / 4)
    rest = above / below
    square, series = rest * rest, 0.0
    for term in _ARCTAN_TERMS:
        series = series * square + term
    return math.copysign(angle + (rest + rest * square * series), x)


@_inlined
def arccos(x: float) -> float:
    return float(2 * arctan(math.sqrt((1 - x) / (1 + x))))


@_inlined
def tanh(x: float) -> float:
    size = 20.0 if abs(x) > 20.0 else abs(x)
    half_power, excess = _exp_parts(2 * size)
    less_one = 2 * half_power * excess + (2 * half_power - 1)
    return math.copysign(less_one / (less_one + 2), x)


@_inlined
def log(x: float) -> float:
    is_tiny = x < _SMALLEST_NORMAL
    bits = _bits_of(x * 2.0**54 if is_tiny else x)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = _float_of(bits - (exponent << 52))
    ratio = (mantissa - 1) / (mantissa + 1)
    square, series = ratio * ratio, 0.0
    for term in _LOG_TERMS:
        series = series * square + term
    whole = float(exponent) - (54.0 if is_tiny else 0.0)
    value = whole * math.log(2) + ratio * (2 + square * series)
    value = value if x < math.inf else x
    value = -math.inf if x == 0 else value
    return math.nan if x < 0 else value


@_inlined
def log1p(x: float) -> float:
    rounded = 1 + x
    lost = (x - (rounded - 1)) / rounded
    return float(log(rounded) + (lost if (rounded > 0) & (rounded < math.inf) else 0.0))


@_inlined
def power(base: float, exponent: float) -> float:
    size = exp(exponent * log(abs(base)))
    is_whole = math.floor(exponent) == exponent
    is_even = math.floor(exponent / 2) == exponent / 2
    signed = size if is_even else (-size if is_whole else math.nan)
    value = signed if base < 0 else size
    return 1.0 if exponent == 0 else value

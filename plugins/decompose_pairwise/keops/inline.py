"""`elementary`'s exp, tanh, log and power in C++, for KeOps on a processor.

Inline arithmetic runs about twice as fast as glibc's vector functions, which other systems lack.
"""

import functools
import math

NAMES = {"exp": "exp_({})", "tanh": "tanh_({})", "log": "log_({})", "pow": "pow_({}, {})"}


def _horner(variable: str, highest_first: list[float]) -> str:
    terms = map(repr, highest_first)
    return functools.reduce(lambda inner, term: f"({inner} * {variable} + {term})", terms)


_INLINE = "__attribute__((always_inline))"

SOURCE = f"""
// With x = n log 2 + r, it gives e^r - 1 and sets half to 2^(n - 1).
auto reduced_ = [](double x, double &half) {_INLINE} {{
    const int n = (int) (x * {1 / math.log(2)!r} + 1100.5) - 1100;
    const double r = x - n * {math.log(2)!r};
    union {{ unsigned long long bits; double value; }} u;
    u.bits = (unsigned long long) (unsigned) (n + 1022) << 52;
    half = u.value;
    return r * {_horner("r", [1 / math.factorial(power) for power in range(13, 0, -1)])};
}};
auto exp_ = [&](double x) {_INLINE} {{
    double half;
    const double excess = reduced_(x, half), value = half * (2 + 2 * excess);
    return x < -707.0 ? 0.0 : x > 709.79 ? HUGE_VAL : value;
}};
auto tanh_ = [&](double x) {_INLINE} {{
    double half;
    const double excess = reduced_(2 * fabs(x), half);
    const double less_one = half == 0.5 ? excess : 2 * half * (excess + 1) - 1;
    return copysign(fabs(x) > 20.0 ? 1.0 : less_one / (less_one + 2), x);
}};
auto log_ = [](double x) {_INLINE} {{
    const bool is_tiny = x < {2.0**-1022!r};
    union {{ double value; unsigned long long bits; }} u;
    u.value = x * (is_tiny ? {2.0**54!r} : 1.0);
    const unsigned long long biased = (u.bits + 0x00095F619980C433ULL) >> 52;
    u.bits -= (biased - 1023) << 52;
    const double ratio = (u.value - 1) / (u.value + 1), square = ratio * ratio;
    const double series = {_horner("square", [2 / power for power in range(21, 0, -2)])};
    const double whole = (int) biased - (is_tiny ? 1077.0 : 1023.0);
    const double value = whole * {math.log(2)!r} + ratio * series;
    return x < 0 ? (double) NAN : x == 0 ? -HUGE_VAL : x < HUGE_VAL ? value : x;
}};
auto pow_ = [&](double base, double exponent) {_INLINE} {{
    const double size = exp_(exponent * log_(fabs(base)));
    const double odd = floor(exponent) == exponent ? -1.0 : (double) NAN;
    const double sign = floor(exponent / 2) == exponent / 2 ? 1.0 : odd;
    return exponent == 0 ? 1.0 : size * (base < 0 ? sign : 1.0);
}};
"""

"""The pieces from which the rules make their sentences."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import decompose_core as dc

_MOST_CASES = 5


def number(value: float, beside: float | None = None) -> str:
    """Six digits, or as many more as tell it from the number that it stands beside."""
    for digits in range(max(6, len(f"{abs(value):.0f}")), 18):
        text = f"{value + 0.0:,.{digits}g}"
        if beside is None or text != f"{beside:,.{digits}g}":
            break
    return text


def counted(count: float, noun: str) -> str:
    return f"{number(count)} {noun}{'s' * int(count != 1)}"


def between(least: float, most: float) -> str:
    if least == most:
        return f"exactly {number(most)}"
    if math.isinf(least) or math.isinf(most):
        return f"at most {number(most)}" if math.isinf(least) else f"at least {number(least)}"
    return f"between {number(least)} and {number(most)}"


def cases(every: Sequence[Any] | dc.Array, worded: Callable[[Any], str]) -> str:
    """The first few cases in words, and how many more there are."""
    more = [f"and {len(every) - _MOST_CASES:,} more"] * (len(every) > _MOST_CASES)
    return "; ".join([*map(worded, every[:_MOST_CASES]), *more])


def group_name(data: dc.RuleData, group: int) -> str:
    """A group as a cell of the output has it."""
    return str(group + data.count_from) if data.group_names is None else data.group_names[group]

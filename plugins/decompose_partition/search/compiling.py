"""What every compiled part of the search shares: its decorators, and its random numbers."""

from typing import Any

import numpy as np

from decompose_core.compiled import FAST_MATH, jit

# Nothing here allocates, and counting references to so many arrays would cost more than a swap.
entry = jit(fastmath=FAST_MATH, _nrt=False)
called = jit(fastmath=FAST_MATH, _nrt=False, no_cpython_wrapper=True)
inlined = jit(fastmath=FAST_MATH, _nrt=False, no_cpython_wrapper=True, forceinline=True)


@inlined
def index(number: Any) -> Any:
    """The number, marked as 0 or more. Else each use checks whether it counts from the end."""
    return np.int64(number) & 0x7FFFFFFFFFFF


@inlined
def advance(state: Any) -> Any:
    """The next random state: a step of Knuth's linear generator, with the upper bits mixed in."""
    mixed = state ^ (state >> np.uint64(32))
    return mixed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inlined
def pick(state: Any, count: int) -> Any:
    """A number below `count`, from the upper half of the random state."""
    return np.int64((state >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))


@inlined
def pick_other(state: Any, count: int) -> Any:
    """A second such number, from the lower half."""
    return pick(state << np.uint64(32), count)

"""The arguments that seed, watch and stop a run."""

import numbers
import sys
from collections.abc import Callable
from typing import Any

import attrs

from decompose_core.errors import InputError
from decompose_core.interfaces import StepInfo
from decompose_core.model.sizes import whole_number
from decompose_core.model.threads import available_cores


def _seconds(given: Any) -> float | None:
    if given is None:
        return None
    if not isinstance(given, numbers.Real) or isinstance(given, bool) or not given >= 0:  # type: ignore[operator]
        raise InputError(f"time_limit must be a number of seconds, 0 or more, not {given!r}.")
    return None if given > sys.float_info.max else float(given)  # type: ignore[operator]


def _threads(given: Any) -> int:
    wants_all = given is None or (isinstance(given, numbers.Real) and given == -1)
    return available_cores() if wants_all else whole_number("n_jobs", given, 1)


def _steps(given: Any) -> int | None:
    return None if given is None else whole_number("max_steps", given, 0)


def _seed(given: Any) -> int:
    return whole_number("seed", given, 0)


def _callback(given: Any) -> Callable[[StepInfo], Any] | None:
    if given is not None and not callable(given):
        raise InputError(f"callback must be a function of one argument, not {given!r}.")
    return given


@attrs.frozen
class Limits:
    """How a run is seeded, watched and stopped."""

    seed: int = attrs.field(default=0, converter=_seed)
    max_steps: int | None = attrs.field(default=None, converter=_steps)
    time_limit: float | None = attrs.field(default=None, converter=_seconds)
    callback: Callable[[StepInfo], Any] | None = attrs.field(default=None, converter=_callback)
    progress: bool = False
    n_jobs: int = attrs.field(default=None, converter=_threads)

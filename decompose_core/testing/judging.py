"""Comparisons that fail with the broken rule, even under `python -O`."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

import decompose_core as dc
from decompose_core import registry

Outcome = TypeVar("Outcome")

ROUNDING = 1e-13
_SLOPE_TOLERANCE = 1e-4
_STEPS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_MOST_COLUMNS = 32


def require(holds: Any, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Say where a rule was broken. An exception from the component breaks one too."""
    try:
        yield
    except (AssertionError, dc.DecomposeError) as error:
        raise AssertionError(f"{place}: {error}") from error.__cause__ or error
    except Exception as error:
        raise AssertionError(f"{place}: it raised {type(error).__name__}: {error}") from error


@contextlib.contextmanager
def examining(kind: str, given: Any) -> Iterator[Any]:
    """The component, with its name put before any failure."""
    with within(f"The {kind} cannot be made"):
        component = dc.create(kind, given)
    with within(f"The {kind} {registry.name_of(kind, component)!r} fails"):
        yield component


@contextlib.contextmanager
def unchanged(what: str, *arrays: dc.Array) -> Iterator[None]:
    copies = [array.copy() for array in arrays]
    yield
    require(
        all(np.array_equal(a, b, equal_nan=True) for a, b in zip(arrays, copies, strict=True)),
        f"{what} must not be changed in place. Work on a copy.",
    )


def numbers(what: str, found: Any, shape: tuple[int, ...]) -> dc.Array:
    """`found` as an array, once it is known to be finite and of this shape."""
    array = np.asarray(found)
    require(array.dtype.kind in "iuf", f"{what} must be numeric, not {type(found).__name__}.")
    wanted = f"have the shape {shape}" if shape else "be one number"
    require(array.shape == shape, f"{what} must {wanted}, but it has the shape {array.shape}.")
    require(np.isfinite(array).all(), f"{what} must be finite, but it holds NaN or infinity.")
    return array.astype(np.float64)


def agree(found: Any, expected: Any, allowed: Any, rule: str) -> None:
    found, expected, allowed = (a.ravel() for a in np.broadcast_arrays(found, expected, allowed))
    excess = np.abs(found - expected) - allowed
    worst = int(np.argmax(excess))
    require(excess[worst] <= 0, f"{rule} Found {found[worst]:.8g}, not {expected[worst]:.8g}.")


def agree_with_slope(
    claimed: Any, along: Callable[[float], Any], rule: str, *, forward: bool = False
) -> None:
    """`claimed` must be the derivative of `along` at 0.

    No one step suits every function, so each entry is judged by the step that suits it best.
    """
    slopes, noise = [], []
    stencil = {0: -1.5, 1: 2.0, 2: -0.5} if forward else {-1: -0.5, 1: 0.5}
    for step in _STEPS:
        terms = np.array([part * np.ravel(along(at * step)) for at, part in stencil.items()])
        slopes.append(terms.sum(axis=0) / step)
        noise.append(ROUNDING * np.abs(terms).max() / step)
    claimed = np.ravel(claimed)
    gaps = np.nan_to_num(np.abs(np.array(slopes) - claimed), nan=np.inf)
    best = np.argmin(gaps - np.array(noise)[:, None], axis=0)
    allowed = _SLOPE_TOLERANCE * np.abs(claimed).max() + np.array(noise)[best]
    agree(claimed, np.array(slopes)[best, np.arange(len(claimed))], allowed, rule)


def agree_with_gradient(
    claimed: dc.Array, function: Callable[[dc.Array], dc.Array], at: dc.Array, rule: str
) -> None:
    """`claimed` must be the gradient of a function that gives one number for each row."""
    widths = np.where(at.std(axis=0) > 0, at.std(axis=0), 1.0)
    agree_with_slope(
        (claimed * widths).T,
        lambda step: [function(at + step * shift) for shift in np.diag(widths)],
        rule,
    )


def first_accepted(make: Callable[[int], Outcome]) -> list[Outcome]:
    """`make(dim)` for the two smallest numbers of columns that the component does not refuse."""
    outcomes, refusals = [], []
    for dim in range(1, _MOST_COLUMNS + 1):
        try:
            outcomes.append(make(dim))
        except dc.InputError as refusal:
            refusals.append(str(refusal))
        if len(outcomes) == 2:
            break
    require(outcomes, f"it refuses 1 to {_MOST_COLUMNS} columns. {distinct(refusals[:2])}")
    return outcomes


def distinct(sentences: Iterable[str]) -> str:
    return " ".join(dict.fromkeys(sentences))

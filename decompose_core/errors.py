"""Every error and warning that a user can cause."""

import difflib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

_ROWS_NAMED = 5
_Error = TypeVar("_Error", bound="InputError")


class DecomposeError(Exception):
    """Something that the user can put right. The message names the cause and the cure."""


class InputError(DecomposeError, ValueError):
    """A value that makes no sense.

    Attributes:
        rows: Positions, from 0, of the first rows at fault. They take the place of `{rows}` in
            the message.
    """

    def __init__(self, message: str, *, rows: ArrayLike = ()) -> None:
        positions = np.asarray(rows, dtype=np.int64).ravel()
        self.rows = tuple(positions[:_ROWS_NAMED].tolist())
        self._template, self._total = message, len(positions)
        self._named = name_rows(self.rows, len(positions)) if self.rows else "{rows}"
        super().__init__(message.replace("{rows}", self._named))


class ImpossibleError(InputError):
    """It is proved that no split keeps every rule.

    Attributes:
        rules: The names of some rules that clash, as few as were quickly found. They may include
            "sizes".
        groups_needed: The proof holds for any k below this, unless the rules change with k.
    """

    def __init__(self, message: str, *, rows: ArrayLike = (), rules: Iterable[str] = ()) -> None:
        super().__init__(message, rows=rows)
        self.rules = tuple(rules)
        self.groups_needed = 0


class NoSplitFoundError(InputError):
    """No split that keeps every rule was found, though one may exist.

    Attributes:
        nearest: The `Result` that came closest, with its checks, or None.
        labels: What a solver hands over to make `nearest`: a group for each row of its table.
    """

    def __init__(self, message: str, *, rows: ArrayLike = (), labels: Any = None) -> None:
        super().__init__(message, rows=rows)
        self.labels = labels
        self.nearest: Any = None


class PluginError(DecomposeError):
    """A component is missing, broken, or breaks its contract."""


class MissingExtraError(DecomposeError, ImportError):
    """An optional dependency is not installed."""

    def __init__(self, what: str, extra: str) -> None:
        super().__init__(
            f"{what} needs the '{extra}' extra. Install it with: pip install \".[{extra}]\" in a "
            f'clone of decompose, or pip install "decompose-core[{extra}]" once it is installed.'
        )
        self._parts = (what, extra)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._parts


class DecomposeWarning(UserWarning):
    """The run goes on, but the result may not be what was meant."""


def reworded(
    error: _Error, before: str, after: str, name: Callable[[Any, int], str] | None = None
) -> _Error:
    """Put words around the error's message, and call its rows by `name`."""
    if name is not None and error.rows:
        error._named = name(error.rows, error._total)
    error._template = before + error._template + after
    error.args = (error._template.replace("{rows}", error._named),)
    return error


def with_clashing_rules(error: ImpossibleError) -> ImpossibleError:
    """End the message with the rules that clash, if they are several."""
    names = ", ".join(error.rules)
    return reworded(error, "", f" These cannot all hold: {names}." if len(error.rules) > 1 else "")


def name_rows(rows: Iterable[int], total: int) -> str:
    """Name the first few of `total` rows, for a message."""
    named = [str(row) for row in list(rows)[:_ROWS_NAMED]]
    more = f" and {total - len(named):,} more" if total > len(named) else ""
    return f"{'row' if total == 1 else 'rows'} {', '.join(named)}{more}"


def suggest(wrong: object, valid: Iterable[object]) -> str:
    """A sentence that offers the valid names nearest to a wrong one."""
    names = [str(name) for name in valid]
    if not names:
        return "There are none to choose from."
    by_folded = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(str(wrong).casefold(), by_folded, n=3)
    guess = f"Did you mean {' or '.join(repr(by_folded[name]) for name in near)}? " if near else ""
    return f"{guess}Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."

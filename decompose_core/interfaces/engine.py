"""Where the partitions of a table are kept, and tasks are run on them."""

import abc
from collections.abc import Callable, Sequence
from typing import Any

from decompose_core.model.arrays import Array


class Engine(abc.ABC):
    """Runs the tasks of a pass on a table that is not in memory. Provisional.

    It is registered under the kind "engine", and is chosen by the type of the target alone. A
    task is a tuple of arguments, some of which are partitions that are not yet computed.
    """

    @abc.abstractmethod
    def accepts(self, rows: Any) -> bool:
        """Whether this is one of its tables. It is asked about every target, so keep it quick."""

    @abc.abstractmethod
    def schema(self, rows: Any) -> Any:
        """An array or data frame in memory with the same columns, and no rows."""

    @abc.abstractmethod
    def partitions(self, rows: Any, columns: list[Any], weights: Any) -> list[tuple[Any, Any]]:
        """Each partition's rows, with at least these columns, and its weights or None."""

    @abc.abstractmethod
    def reduce(
        self, scan: Callable[..., Any], merge: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
    ) -> Any:
        """`scan` each task, then `merge` neighbours, in an order that is the same on every run."""

    @abc.abstractmethod
    def array(
        self,
        scan: Callable[..., Array],
        tasks: Sequence[tuple[Any, ...]],
        lengths: Sequence[int],
        like: Array,
    ) -> Any:
        """The arrays that `scan` gives, joined but not yet computed. `like` is one of the rows."""

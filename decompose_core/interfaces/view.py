"""Pictures of a result."""

import abc
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from decompose_core.result import Result


class View(abc.ABC):
    """One way to draw a result, reached by `result.plot(name)`. Provisional."""

    @abc.abstractmethod
    def draw(self, result: "Result") -> Any:
        """The picture, usually a Matplotlib figure."""

"""Pictures of a result."""

import abc
from typing import Any


class View(abc.ABC):
    """One way to draw a result, reached by `result.plot(name)`. Provisional."""

    @abc.abstractmethod
    def draw(self, result: Any) -> Any:
        """The picture of a `Result`, usually a Matplotlib figure."""

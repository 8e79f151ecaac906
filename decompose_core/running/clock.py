"""The time that a call has, and Ctrl-C."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

import attrs

from decompose_core.model import working_time
from decompose_core.model.threads import single_threaded_blas


@attrs.define(eq=False)
class Clock:
    """Counts only the time spent working, so that a run stepped by hand can wait."""

    limit: float | None
    is_interrupted: bool = False
    _spent: float = 0.0
    _since: float | None = None

    def elapsed(self) -> float:
        return self._spent + (0.0 if self._since is None else working_time.now() - self._since)

    def is_out_of_time(self, grace: float = 0.0) -> bool:
        return self.limit is not None and self.elapsed() >= self.limit + grace

    def left(self, part: float = 1.0, grace: float = 0.0) -> float | None:
        """A part of the seconds that are left, or None if there is no limit."""
        return None if self.limit is None else part * max(self.limit + grace - self.elapsed(), 0)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        if self._since is not None:
            yield
            return
        self._since = working_time.now()
        try:
            with single_threaded_blas():
                yield
        finally:
            self._spent, self._since = self.elapsed(), None

    @contextlib.contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C asks the solver to stop. A second one is not caught."""
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def interrupt(*_: Any) -> None:
            if self.is_interrupted:
                raise KeyboardInterrupt
            self.is_interrupted = True

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

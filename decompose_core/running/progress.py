"""What standard error shows during a run: a bar once the work proves long, and a compile."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator

from decompose_core import registry
from decompose_core.interfaces import StepInfo


class _FirstNotice(logging.Handler):
    """Prints the first message of a run. A compile takes many functions, and each sends one."""

    def __init__(self) -> None:
        super().__init__()
        self.is_told = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.is_told:
            self.is_told = True
            with contextlib.suppress(OSError, ValueError):
                print(record.getMessage(), file=sys.stderr, flush=True)


@contextlib.contextmanager
def _compiling_notice(is_asked: bool) -> Iterator[None]:
    """Unasked, it is shown only to someone who watches: at a terminal or in a notebook."""
    log, notice = logging.getLogger("decompose.compiling"), _FirstNotice()
    with contextlib.suppress(AttributeError, ValueError):
        is_asked = is_asked or "ipykernel" in sys.modules or sys.stderr.isatty()
    if is_asked and sys.stderr is not None and not log.handlers:
        log.addHandler(notice)
        log.setLevel(log.level or logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(notice)


@contextlib.contextmanager
def progress_bar(enabled: bool, time_limit: float | None) -> Iterator[Callable[[StepInfo], None]]:
    """A function that shows a step."""
    hidden = contextlib.nullcontext(lambda info: None)
    bar = registry.service("progress").bar(time_limit) if enabled else hidden
    with _compiling_notice(enabled), bar as show:
        yield show

"""What standard error shows during a run: a bar once the work proves long, and a compile."""

import contextlib
import logging
import sys
import threading
from collections.abc import Callable, Iterator

import decompose_core as dc

_DELAY_SECONDS = 0.7


class Progress:
    """The core calls this as the service "progress"."""

    @contextlib.contextmanager
    def bar(self, enabled: bool, limit: float | None) -> Iterator[Callable[[dc.StepInfo], None]]:
        bar = _bar(limit) if enabled else contextlib.nullcontext(lambda info: None)
        with _compiling_notice(enabled), bar as show:
            yield show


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
def _bar(time_limit: float | None) -> Iterator[Callable[[dc.StepInfo], None]]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=(console := Console(stderr=True)),
        transient=True,
        redirect_stdout=False,
        disable=not (console.is_terminal or console.is_jupyter),
    )
    task = bar.add_task("Starting", total=None)

    def show(info: dc.StepInfo) -> None:
        done = info.elapsed / time_limit if time_limit else info.progress
        total = None if done is None else 1
        text = f"Objective {info.objective:.6g}"
        if "lower_bound" in info.values:
            text += f", lower bound {info.values['lower_bound']:.6g}"
        bar.update(task, description=text, total=total, completed=done)

    timer = threading.Timer(_DELAY_SECONDS, bar.start)
    timer.start()
    try:
        yield show
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()

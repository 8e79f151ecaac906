"""A progress bar on standard error, which appears only once the work has proved long."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from decompose_core.interfaces import StepInfo

_DELAY_SECONDS = 0.7


@contextlib.contextmanager
def progress_bar(enabled: bool, time_limit: float | None) -> Iterator[Callable[[StepInfo], None]]:
    if not enabled:
        yield lambda info: None
        return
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

    def show(info: StepInfo) -> None:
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

"""The bar on standard error, which appears once a run proves long."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

import decompose_core as dc

_DELAY_SECONDS = 0.7


class Progress:
    """The core calls this as the service "progress"."""

    @contextlib.contextmanager
    def bar(self, time_limit: float | None) -> Iterator[Callable[[dc.StepInfo], None]]:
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

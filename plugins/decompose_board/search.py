"""Mending and splitting again, in a thread, so that the page can watch and stop them."""

import logging
import secrets
import threading
import time
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_board.job import Job

_COUNTING = {"k", "group_names", "group_size", "sizes", "shares"}


class Search:
    """Once it `has_ended`, it has either a `proposal`, judged by the job's rules, or an `error`."""

    def __init__(self, job: Job, now: dc.Result, locked: Collection[int], is_mending: bool) -> None:
        self.is_mending = is_mending
        self.has_ended = self.is_stopped = self._has_split = False
        self.proposal: dc.Result | None = None
        self.error: str | None = None
        self._job, self._now, self._locked = job, now, sorted(locked)
        self._arguments = {**job.arguments, **self._groups(), "fixed": self._pins()}
        anew = {"seed": secrets.randbits(31), "init": None}
        self._arguments |= self._mending() if is_mending else anew
        self._progress: float | None = None
        self._began = time.monotonic()
        threading.Thread(target=self._run, daemon=True).start()

    def progress(self) -> dict[str, Any]:
        return {"part": self._progress, "seconds": round(time.monotonic() - self._began)}

    def stop(self) -> None:
        """The library can be stopped only once it has a split. Until then, it is left behind."""
        self.is_stopped = True
        if not self._has_split and not self.has_ended:
            self.error = "It was stopped before it had found a split that keeps every rule."
            self.has_ended = True

    def _groups(self) -> dict[str, int]:
        """The number of groups in a section, where only the labels have said it."""
        if not self._now.sections or self._job.arguments.keys() & _COUNTING:
            return {}
        count, *others = set(Counter(self._now.sections).values())
        if others:
            raise dc.InputError(
                "The sections have different numbers of groups, so a search needs group_size. "
                "Start the board with it, or with one section."
            )
        return {"k": count}

    def _pins(self) -> dc.Array | None:
        """The locks, on top of the job's own `fixed`."""
        groups, locked = self._job.counted_in_section(self._now), self._locked
        pins = np.array(self._job.arguments.get("fixed", np.full(len(groups), -1)))
        if torn := [row for row in locked if pins[row] not in (-1, groups[row])]:
            raise dc.InputError(
                "The locks clash with the rule fixed, which pins {rows} to another group. Unlock "
                "that card.",
                rows=torn,
            )
        pins[locked] = groups[locked]
        return pins if (pins >= 0).any() else None

    def _mending(self) -> dict[str, Any]:
        """Few moves come after the job's own soft rules, and before the loss."""
        given, now = self._job.arguments, self._now
        first, groups = given.get("count_from", 0), self._job.counted_in_section(now)
        names = given.get("group_names") or [str(group + first) for group in range(self._job.k)]
        cells = np.array([*names, ""], dtype=object)[groups]
        stay: dict[str, Any] = {"name": "moves", "previous": cells, "soft": True}
        if given.get("ordered"):
            # `moves` would let a row that stays be out of order, which is what needs mending.
            stay = {"name": "prefer", "choices": cells}
        start = None if now.sections else np.where(now.labels < 0, now.sizes.argmin(), now.labels)
        return {"rules": [*given.get("rules", ()), stay], "init": start}

    def _run(self) -> None:
        proposal, text = None, None
        try:
            found = dc.decompose(self._job.frame, **self._arguments, callback=self._after_step)
            proposal = self._job.audit(self._checked(found).labels)
        except dc.DecomposeError as error:
            text = self._job.reword(self._explained(error), self._now)
        except Exception as error:
            logging.getLogger(__name__).exception("The search failed.")
            text = f"The search failed: {error!r}. The terminal has the details."
        if not self.has_ended:
            self.proposal, self.error, self.has_ended = proposal, text, True

    def _after_step(self, info: dc.StepInfo) -> bool:
        limit = self._arguments.get("time_limit")
        self._progress = min(info.elapsed / limit, 1) if limit else info.progress
        self._has_split = True
        return self.is_stopped

    def _checked(self, found: dc.Result) -> dc.Result:
        keeps_locks = (found.labels == self._now.labels)[self._locked].all()
        if found.sections != self._now.sections or not keeps_locks:
            raise dc.InputError(
                "The search chose other groups than those on the board. Start the board with one "
                "number of groups for all sections."
            )
        return found

    def _explained(self, error: dc.DecomposeError) -> str:
        if isinstance(error, dc.ImpossibleError) and self._locked and "fixed" in error.rules:
            others = " and ".join(rule for rule in error.rules if rule != "fixed") or "sizes"
            return f"The locks clash with the rule {others}. Unlock a card, and try again. {error}"
        if not (isinstance(error, dc.NoSplitFoundError) and self._locked and error.nearest):
            return str(error)
        broken = (f"{check.rule}: {check.text}" for check in error.nearest.checks if not check.kept)
        return (
            "No split was found that keeps both the locks and the rules. Unlock a card, or give "
            f"it a longer time_limit. The nearest breaks {' '.join(broken)}"
        )

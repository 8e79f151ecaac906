"""The one state that every tab shows, and the changes that can be made to it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_board import actions, places
from decompose_board.cards import Cards
from decompose_board.draft import Draft, DraftFile, Step
from decompose_board.job import Job
from decompose_board.links import Links
from decompose_board.search import Search
from decompose_board.verdict import verdict_on


@attrs.frozen
class Outputs:
    """`save` takes a split and its locked rows, and writes `file`. `handout` gives a page."""

    title: str
    file: str
    save: Callable[[dc.Result, Collection[int]], None]
    handout: Callable[[dc.Result], bytes]


class Board:
    """Only the server's thread calls it. `version` rises with every change."""

    def __init__(
        self, job: Job, cards: Cards, draft: Draft, file: DraftFile, outputs: Outputs
    ) -> None:
        self.job, self.cards, self.outputs, self._file = job, cards, outputs, file
        self.draft, self.result = draft, job.audit(draft.labels)
        self.version = 0
        self._links = Links(job, self.result)
        self._search: Search | None = None
        self._is_searching = False
        self._news = ""
        file.write(draft)

    def layout(self) -> dict[str, Any]:
        """What never changes."""
        return {
            "title": self.outputs.title,
            "file": self.outputs.file,
            "groups": self.job.titles,
            "names": self.cards.names,
            "summaries": [self.cards.summary(row) for row in range(len(self.cards.names))],
        }

    def has_news_since(self, version: int) -> bool:
        return version != self.version or self._is_searching

    def state(self) -> dict[str, Any]:
        if self._is_searching and self._search is not None and self._search.has_ended:
            self._is_searching = False
            self.version += 1
        draft = self.draft
        return {
            "version": self.version,
            "news": self._news,
            "labels": draft.labels,
            "locked": draft.locked,
            "undo": draft.done[-1].text if draft.done else None,
            "redo": draft.undone[-1].text if draft.undone else None,
            "isSaved": draft.is_saved,
            "verdict": verdict_on(self.job, self.result),
            "search": self._search and self._state_of(self._search),
        }

    def card(self, row: int) -> dict[str, Any]:
        self._check_rows([row])
        noted = [(title, own[row]) for title, own in self.result.annotations.items() if own[row]]
        return {"details": [*self.cards.details(row), *noted], "links": self._links.of(row)}

    def trials(self, row: int) -> Iterator[places.Place]:
        self._check_rows([row])
        friends = [other for link in self._links.of(row) if link.is_wanted for other in link.rows]
        return places.trials(self.job, self.result, row, self.draft.locked, friends)

    def explain(self, error: dc.DecomposeError) -> str:
        """An error's message, with the rows at fault called as on their cards."""
        text, rows = str(error), getattr(error, "rows", ())
        positions = f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows))}"
        if rows and positions in text:
            before, _, after = (self.job.reword(t, self.result) for t in text.partition(positions))
            return before + ", ".join(self.cards.names[row] for row in rows) + after
        return self.job.reword(text, self.result)

    def do(self, action: actions.Action) -> None:
        """Make the change, or raise an `InputError` and make none."""
        if isinstance(action, actions.Stop | actions.Discard):
            self._end_search(keeps_result=isinstance(action, actions.Stop))
        elif action.version != self.version:
            raise dc.InputError("The board had changed in another tab. Look, and try again.")
        elif isinstance(action, actions.Apply):
            self._apply()
        elif self._search is not None and self._search.error is None:
            raise dc.InputError("A search is open. Apply or discard it first.")
        else:
            failed = self._search
            self._change(action)
            if self._search is failed:
                self._search, self._is_searching = None, False
        self.version += 1

    def _change(self, action: actions.Action) -> None:
        match action:
            case actions.Move(row=row, group=group):
                self._move(row, group)
            case actions.Swap(row=row, other=other):
                self._swap(row, other)
            case actions.Lock(rows=rows, locked=locked):
                self._lock(rows, locked)
            case actions.Undo() if self.draft.done:
                self._adopt(self.draft.after_undo(), f"Undone: {self.draft.done[-1].text}")
            case actions.Redo() if self.draft.undone:
                self._adopt(self.draft.after_redo(), f"Redone: {self.draft.undone[-1].text}")
            case actions.Mend() | actions.Split():
                self._start_search(isinstance(action, actions.Mend))
            case actions.Save():
                self.outputs.save(self.result, self.draft.locked)
                self._adopt(self.draft.after_save(), f"Saved to {self.outputs.file}.")
            case _:
                raise dc.InputError(f"There is nothing to {type(action).__name__.lower()}.")

    def _move(self, row: int, group: int) -> None:
        self._check_rows([row])
        if group >= self.job.k:
            raise dc.InputError(f"There is no group {group}. They count from 0.")
        self._place({row: group}, f"Moved {self.cards.names[row]} to {self.job.titles[group]}.")

    def _swap(self, row: int, other: int) -> None:
        self._check_rows([row, other])
        labels, names = self.draft.labels, self.cards.names
        text = f"Swapped {names[row]} and {names[other]}."
        self._place({row: labels[other], other: labels[row]}, text)

    def _place(self, groups: Mapping[int, int], text: str) -> None:
        labels, sections = self.draft.labels, self.result.sections
        for row, group in groups.items():
            name, old = self.cards.names[row], labels[row]
            if row in self.draft.locked:
                raise dc.InputError(f"{name} is locked. Unlock the card first.")
            if group == old:
                raise dc.InputError(f"{name} is in that group already.")
            if sections and min(old, group) >= 0 and sections[old] != sections[group]:
                raise dc.InputError(f"{name} belongs to {sections[old]}. Choose a group there.")
        self._take(Step(text, tuple((row, labels[row], new) for row, new in groups.items())))

    def _lock(self, rows: list[int], is_locked: bool) -> None:
        self._check_rows(rows)
        placed = {row for row in rows if self.draft.labels[row] >= 0}
        if not (toggled := [row for row in placed if (row in self.draft.locked) != is_locked]):
            raise dc.InputError("No lock would change. Only a card in a group can be locked.")
        who = self.cards.names[toggled[0]] if len(toggled) == 1 else f"{len(toggled):,} cards"
        self._take(Step(f"{'Locked' if is_locked else 'Unlocked'} {who}.", (), frozenset(toggled)))

    def _start_search(self, is_mending: bool) -> None:
        is_whole = not self.result.skipped and all(check.kept for check in self.result.checks)
        if is_mending and is_whole:
            raise dc.InputError("Every rule is kept, so there is nothing to mend.")
        self._search = Search(self.job, self.result, self.draft.locked, is_mending)
        self._is_searching, self._news = True, ""

    def _end_search(self, keeps_result: bool) -> None:
        if self._search is not None:
            self._search.stop()
        if not keeps_result:
            self._search, self._is_searching, self._news = None, False, "Nothing was changed."

    def _apply(self) -> None:
        if self._search is None or self._search.proposal is None:
            raise dc.InputError("There is nothing to apply. Mend or split again first.")
        if moves := self._moves_to(self._search.proposal):
            how = "Mended" if self._search.is_mending else "Split again"
            self._take(Step(f"{how}, with {len(moves):,} move{'s' * (len(moves) > 1)}.", moves))
        self._search, self._is_searching = None, False

    def _moves_to(self, proposal: dc.Result) -> tuple[tuple[int, int, int], ...]:
        rows = np.flatnonzero(proposal.labels != self.result.labels).tolist()
        return tuple((row, self.draft.labels[row], int(proposal.labels[row])) for row in rows)

    def _state_of(self, search: Search) -> dict[str, Any]:
        state = {"isMending": search.is_mending, "isStopped": search.is_stopped}
        if self._is_searching:
            return state | {"progress": search.progress()}
        if (proposal := search.proposal) is None:
            return state | {"error": search.error}
        return state | {"moves": self._moves_to(proposal), "after": verdict_on(self.job, proposal)}

    def _take(self, step: Step) -> None:
        self._adopt(self.draft.after(step), step.text)

    def _adopt(self, draft: Draft, news: str) -> None:
        result = self.result if draft.labels == self.draft.labels else self.job.audit(draft.labels)
        self._file.write(draft)
        self.draft, self.result, self._news = draft, result, news

    def _check_rows(self, rows: Collection[int]) -> None:
        if not all(0 <= row < len(self.draft.labels) for row in rows):
            raise dc.InputError("There is no such card. Load the page again.")

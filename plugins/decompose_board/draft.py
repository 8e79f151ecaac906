"""The work so far, with its history. It is on disk before the page hears of a change."""

import os
import secrets
from pathlib import Path

import msgspec
from msgspec.structs import replace

import decompose_core as dc

_MOST_STEPS = 1_000


class Step(msgspec.Struct, frozen=True):
    """A change that can be undone. Each move is a row, its old group and its new one."""

    text: str
    moves: tuple[tuple[int, int, int], ...] = ()
    toggled_locks: frozenset[int] = frozenset()

    def reversed(self) -> "Step":
        return replace(self, moves=tuple((row, new, old) for row, old, new in self.moves))


class Draft(msgspec.Struct, frozen=True):
    """`saved` has the labels and locks that were last written out."""

    k: int
    group_names: tuple[str, ...] | None
    labels: tuple[int, ...]
    locked: frozenset[int] = frozenset()
    done: tuple[Step, ...] = ()
    undone: tuple[Step, ...] = ()
    saved: tuple[tuple[int, ...], frozenset[int]] | None = None

    @property
    def is_saved(self) -> bool:
        return self.saved == (self.labels, self.locked)

    def after(self, step: Step) -> "Draft":
        return replace(self._changed(step), done=(*self.done, step)[-_MOST_STEPS:], undone=())

    def after_undo(self) -> "Draft":
        *done, step = self.done
        undone = (*self.undone, step)
        return replace(self._changed(step.reversed()), done=tuple(done), undone=undone)

    def after_redo(self) -> "Draft":
        *undone, step = self.undone
        return replace(self._changed(step), done=(*self.done, step), undone=tuple(undone))

    def after_save(self) -> "Draft":
        return replace(self, saved=(self.labels, self.locked))

    def fits(self, rows: int) -> bool:
        steps = (*self.done, *self.undone)
        moves = [move for step in steps for move in step.moves]
        named = self.locked.union([move[0] for move in moves], *(s.toggled_locks for s in steps))
        groups = {*self.labels, *(group for move in moves for group in move[1:])}
        is_inside = all(0 <= row < rows for row in named) and all(-1 <= g < self.k for g in groups)
        return len(self.labels) == rows and is_inside

    def _changed(self, step: Step) -> "Draft":
        labels = list(self.labels)
        for row, _, new in step.moves:
            labels[row] = new
        return replace(self, labels=tuple(labels), locked=self.locked ^ step.toggled_locks)


class DraftFile:
    """Never writes over what it has not read, such as the work of a second server."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen: bytes | None = None

    def read(self, rows: int) -> Draft | None:
        cure = "Move it away or delete it, to start anew."
        try:
            self._seen = self._on_disk()
            draft = None if self._seen is None else msgspec.json.decode(self._seen, type=Draft)
        except (OSError, ValueError, msgspec.DecodeError) as error:
            raise dc.InputError(f"Cannot read the board in {self.path}: {error}. {cure}") from None
        if draft is not None and not draft.fits(rows):
            raise dc.InputError(f"The board in {self.path} does not fit this table. {cure}")
        return draft

    def write(self, draft: Draft) -> None:
        content = msgspec.json.encode(draft)
        temporary = self.path.with_name(f".board-{secrets.token_hex(6)}.tmp")
        try:
            if self._on_disk() not in (None, self._seen):
                raise dc.InputError(
                    f"Another board has changed {self.path}, so this change was not made. Use "
                    "that board, or stop this one and start it again."
                )
            try:
                with temporary.open("xb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                temporary.replace(self.path)
            finally:
                temporary.unlink(missing_ok=True)
        except OSError as error:
            raise dc.InputError(
                f"Cannot keep the change in {self.path}: {error.strerror or error}. Check that the "
                "folder can be written to and has room, and try again."
            ) from None
        self._seen = content

    def _on_disk(self) -> bytes | None:
        return self.path.read_bytes() if self.path.exists() else None

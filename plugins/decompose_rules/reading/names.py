"""Finding the names that a cell lists, whatever their case, spacing and separators."""

import difflib
import functools
import re
from collections.abc import Iterable, Iterator, Sequence

import decompose_core as dc

NOBODY = frozenset(
    {"", "-", "--", "-1", "none", "no", "nobody", "noone", "n/a", "na", "nan", "null", "false"}
)
"""What people write, once folded, to leave a cell empty."""

_SEPARATORS = re.compile(r"[,;|\r\n\uff0c\u3001\uff1b]")
_CONJUNCTIONS = re.compile(r"(?i)(?:^|\s)(?:and|or)\s|[&/+]|(?<=\d)\s+(?=\d)")
_NUMBER = re.compile(r"\+?(-?)0*(\d+?)(?:\.0*|(\.\d*?[1-9])0*)?")
_WRAPPING = " \t[](){}'\".“”"
_LONGEST_COMPARED = 80


def as_number(key: str) -> str | None:
    """One spelling for 7, 007 and 7.0, or None if the text is no number."""
    found = _NUMBER.fullmatch(key) if len(key) <= _LONGEST_COMPARED else None
    return "".join(found.groups("")) if found else None


def most_like(wrong: str, names: Iterable[str]) -> list[str]:
    spelt = {dc.fold_name(name): name for name in names if name}
    key = dc.fold_name(wrong)[:_LONGEST_COMPARED]
    near = difflib.get_close_matches(key, spelt, n=3)
    near = near or [each for each in spelt if len(key) > 1 and key in each][:3]
    return [spelt[each] for each in near]


def nearest(wrong: str, names: Iterable[str]) -> str:
    """A sentence that offers the names most like a wrong one."""
    shown = list({dc.fold_name(name): name for name in names if name}.values())
    if near := most_like(wrong, shown):
        return f"Did you mean {' or '.join(map(repr, near))}?"
    return f"Choose from: {', '.join(shown[:12])}{', ...' if len(shown) > 12 else ''}."


class MisfitError(Exception):
    """A name that fits nothing, or that fits all of `matches`."""

    def __init__(self, name: str, matches: Sequence[int] = ()) -> None:
        self.name, self.matches = name, matches


class Names:
    """The names of the rows or of the groups, each with its position."""

    def __init__(self, named: Iterable[tuple[int, str]]) -> None:
        self._positions: dict[str, list[int]] = {}
        for position, name in named:
            if key := dc.fold_name(name):
                self._positions.setdefault(key, []).append(position)
        self._most_parts = max(map(len, map(_SEPARATORS.split, self._positions)), default=1)

    @functools.cached_property
    def numbers(self) -> dict[str, list[int]]:
        """The names that are numbers, which a spreadsheet may have written another way."""
        found: dict[str, list[int]] = {}
        for key, positions in self._positions.items():
            if number := as_number(key):
                found.setdefault(number, []).extend(positions)
        return found

    def listed_in(self, item: str | float) -> list[int]:
        """The position of each name in a cell, in the cell's order."""
        if not isinstance(item, str):
            name = repr(item).removesuffix(".0")
            if item == -1 and name not in self.numbers:
                return []
            return _only(name, self.numbers.get(name, []))
        parts = self._parts(item) if self._most_parts > 1 else _SEPARATORS.split(item)
        return [position for part in parts for position in self._in_part(part)]

    def unknown_in(self, item: str | float) -> Iterator[str]:
        """The names in a cell that fit nothing."""
        is_plain = isinstance(item, str) and self._most_parts == 1
        for part in _SEPARATORS.split(str(item)) if is_plain else [item]:
            try:
                self.listed_in(part)
            except MisfitError as misfit:
                if not misfit.matches:
                    yield misfit.name

    def _matches(self, name: str) -> list[int]:
        key = dc.fold_name(name)
        return self._positions.get(key) or self.numbers.get(as_number(key) or "", [])

    def _in_part(self, part: str) -> list[int]:
        for name in (part, part.strip(_WRAPPING)):
            if matches := self._matches(name):
                return _only(name.strip(), matches)
            if dc.fold_name(name) in NOBODY:
                return []
        pieces = [piece.strip(_WRAPPING) for piece in _CONJUNCTIONS.split(part) if piece.strip()]
        if not pieces or not all(map(self._matches, pieces)):
            raise MisfitError(part.strip())
        return [position for piece in pieces for position in _only(piece, self._matches(piece))]

    def _parts(self, cell: str) -> list[str]:
        """A cell parted at its separators, except at those inside a name such as "Lee, Bo".

        The reading with the fewest unknown names wins, and then the one with the fewest names.
        """
        cuts = [-1, *(found.start() for found in _SEPARATORS.finditer(cell)), len(cell)]

        def between(start: int, end: int) -> str:
            return cell[cuts[start] + 1 : cuts[end]]

        best: list[tuple[tuple[int, int], int, bool]] = [((0, 0), 0, False)]
        for end in range(1, len(cuts)):
            readings = []
            for start in range(max(0, end - self._most_parts), end):
                text = between(start, end)
                is_known = any(map(self._matches, (text, text.strip(_WRAPPING))))
                if is_known or start == end - 1:
                    (unknown, count), _, is_tied = best[start]
                    unknown += not is_known and dc.fold_name(text) not in NOBODY
                    readings.append(((unknown, count + 1), start, is_tied))
            score, start, is_tied = min(readings)
            best.append((score, start, is_tied or sum(each[0] == score for each in readings) > 1))
        (unknown, _), _, is_tied = best[-1]
        if is_tied and not unknown:
            spans = (between(start, start + 2) for start in range(len(cuts) - 2))
            raise MisfitError(cell, [at for span in spans for at in self._matches(span)])
        if unknown and len(coarse := re.split(r"[;|\n]", cell)) > 1:
            return [name for part in coarse for name in self._parts(part)]
        if unknown == len(cuts) - 1 <= self._most_parts:
            return [cell]  # It is likely one misspelt name, which the error should show whole.
        names, end = [], len(cuts) - 1
        while end:
            names.append(between(start := best[end][1], end))
            end = start
        return names[::-1]


def _only(name: str, matches: list[int]) -> list[int]:
    if len(matches) != 1:
        raise MisfitError(name, matches)
    return matches

"""Categories and tags, with spellings that differ only in case or spacing made the same."""

import re
from collections import Counter
from collections.abc import Callable, Iterable

import attrs
import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files.sheet import MISSING_WORDS, Sheet, fold, listing

# Fewer than for numbers: "none" and "-" are ordinary answers in a column of categories.
_BLANK_CATEGORIES = ("", "na", "n/a", "#n/a", "nan", "null", "<na>", "\\n")
_NO_TAG = {*MISSING_WORDS, "no", "nobody", "no one", "no-one", "noone", "nil", "false", "nein"}
_KINDS_TRIED = 1_000


def _gist(text: str) -> str:
    return fold(text).removesuffix(".")


def _is_blank(cell: str) -> bool:
    return fold(cell) in _BLANK_CATEGORIES


def _as_one_value(values: Iterable[str]) -> str:
    """A printed list of one item, which the library never parts."""
    text = "".join(values)
    return f"['{text.replace(chr(39), '’')}']" if re.search("[,;|\n]", text) else text


def is_no_tag(cell: str) -> bool:
    """Whether a cell is one of the ways in which people leave an answer empty."""
    return fold(cell) in _NO_TAG or _gist(cell) in _NO_TAG


@attrs.define
class CategoryReader:
    """`spellings` has the values met so far under each key, so that later files can match them."""

    sheet: Sheet
    spellings: dict[str, list[str]] = attrs.Factory(dict)
    # Whether a column's cells are lists, where the user has said so.
    overrides: dict[int, bool] = attrs.Factory(dict)

    def categories(self, column: int, key: str) -> np.ndarray:
        return self._read(column, key, lambda cell: [cell], _is_blank)

    def lists(self, column: int, key: str) -> np.ndarray:
        """Categories, of which a cell may list several. The library then parts them as we did."""
        cells = self.sheet.text(column).unique(maintain_order=True).to_list()
        earlier = self.spellings.get(key, [])
        values_of = dc.split_cells([*earlier, *cells], self.overrides.get(column))
        is_listed = any(len(values) > 1 for values in values_of.values())
        if self.overrides.get(column) is False and any(re.search("[,;|]", cell) for cell in cells):
            return self._read(column, key, values_of.__getitem__, _is_blank, _as_one_value)
        if not is_listed:
            return self.categories(column, key)
        return self._read(column, key, values_of.__getitem__, _is_blank, "; ".join)

    def tags(self, column: int, key: str) -> np.ndarray:
        """Each row's tags, with semicolons between them."""
        cells = self.sheet.text(column).unique(maintain_order=True).head(_KINDS_TRIED)
        answers, parts = set(map(_gist, cells)), re.compile(r"[,;|\n]").split
        # Among codes such as SE and DK, NO is Norway.
        if cells.str.contains(r"^([A-Z]{2})?$").all() and answers - _NO_TAG:
            return self._read(column, key, parts, lambda cell: not cell)
        also_blank = {"n"} if answers <= {"y", "n", ""} else set()
        if words := sorted(answers & (also_blank | _NO_TAG - {*MISSING_WORDS})):
            name = self.sheet.names[column]
            self.sheet.notes.append(f"In column {name!r}, {words[0]!r} is read as no tag.")

        def is_blank(cell: str) -> bool:
            return is_no_tag(cell) or _gist(cell) in also_blank

        return self._read(column, key, parts, is_blank)

    def _read(
        self,
        column: int,
        key: str,
        parts: Callable[[str], list[str]],
        is_blank: Callable[[str], bool],
        joined: Callable[[Iterable[str]], str] = ";".join,
    ) -> np.ndarray:
        known = {_gist(spelling): spelling for spelling in self.spellings.get(key, ())}
        merged: dict[str, str] = {}

        def spelled(part: str) -> str:
            first = known.setdefault(_gist(part), part.strip())
            if first != part.strip():
                merged[part.strip()] = first
            return first

        def tidied(cell: str) -> str:
            if is_blank(cell):
                return ""
            return joined(spelled(part) for part in parts(cell) if part.strip())

        text = self.sheet.text(column)
        # The commonest spelling comes first, and so is the one that is kept.
        tidy = {cell: tidied(cell) for cell, _ in Counter(text.to_list()).most_common()}
        self.spellings[key] = list(known.values())
        if merged:
            pairs = listing([f"{other!r} as {first!r}" for other, first in merged.items()], 3)
            self.sheet.notes.append(f"Column {self.sheet.names[column]!r} is read with {pairs}.")
        return text.replace_strict(tidy, return_dtype=pl.String).to_numpy()

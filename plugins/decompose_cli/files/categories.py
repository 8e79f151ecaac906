"""Categories and tags, with spellings that differ only in case or spacing made the same."""

import re
from collections import Counter
from collections.abc import Callable

import attrs
import numpy as np
import polars as pl

from decompose_cli.files.sheet import MISSING_WORDS, Sheet, fold, listing

# Fewer than for numbers: "none" and "-" are ordinary answers in a column of categories.
_BLANK_CATEGORIES = ("", "na", "n/a", "#n/a", "nan", "null", "<na>", "\\n")


def _gist(text: str) -> str:
    return fold(text).removesuffix(".")


@attrs.define
class CategoryReader:
    """`spellings` has the values met so far under each key, so that later files can match them."""

    sheet: Sheet
    spellings: dict[str, list[str]] = attrs.Factory(dict)

    def categories(self, column: int, key: str) -> np.ndarray:
        return self._read(column, key, lambda cell: [cell], _BLANK_CATEGORIES)

    def tags(self, column: int, key: str) -> np.ndarray:
        """Each row's tags, with semicolons between them."""
        return self._read(column, key, re.compile(r"[,;|\n]").split, MISSING_WORDS)

    def _read(
        self, column: int, key: str, parts: Callable[[str], list[str]], blanks: tuple[str, ...]
    ) -> np.ndarray:
        known = {_gist(spelling): spelling for spelling in self.spellings.get(key, ())}
        merged: dict[str, str] = {}

        def spelled(part: str) -> str:
            first = known.setdefault(_gist(part), part.strip())
            if first != part.strip():
                merged[part.strip()] = first
            return first

        def tidied(cell: str) -> str:
            if fold(cell) in blanks:
                return ""
            return ";".join(spelled(part) for part in parts(cell) if part.strip())

        text = self.sheet.text(column)
        # The commonest spelling comes first, and so is the one that is kept.
        tidy = {cell: tidied(cell) for cell, _ in Counter(text.to_list()).most_common()}
        self.spellings[key] = list(known.values())
        if merged:
            pairs = listing([f"{other!r} as {first!r}" for other, first in merged.items()], 3)
            self.sheet.notes.append(f"Column {self.sheet.names[column]!r} is read with {pairs}.")
        return text.replace_strict(tidy, return_dtype=pl.String).to_numpy()

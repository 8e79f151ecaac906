"""Tell columns of numbers that name a row from those that measure it."""

import re

import numpy as np
import polars as pl

_CODE_WORDS = {"id", "ids", "uid", "code", "zip", "zipcode", "postcode", "phone", "isbn", "fips"}
_SERIAL_WORDS = {
    "#",
    "no",
    "nr",
    "num",
    "number",
    "key",
    "index",
    "idx",
    "row",
    "unnamed",
    "serial",
}
_FEWEST_TO_TELL = 10


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|#", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower()) or [""]


def is_code(name: str, text: pl.Series) -> bool:
    """Whether the name or the leading zeros say that these whole numbers are labels."""
    if text.str.contains(r"\d[.,]\d{0,1}[1-9](\D|$)").any():
        return False
    return bool(_CODE_WORDS.intersection(_words(name)) or text.str.contains(r"^\s*0\d+\s*$").any())


def is_serial(name: str, text: pl.Series) -> bool:
    """Whether the name speaks of an identifier, and no two rows share a value."""
    last = _words(name)[-1]
    is_named = last in _SERIAL_WORDS or (
        last.endswith("id") and not re.search("(ai|ci|li|ui)d$", last)
    )
    whole = text.str.contains(r"^\s*(\d{1,3}([.,\s]?\d{3})*(\.0)?)?\s*$").all()
    filled = text.filter(text != "")
    return is_named and bool(whole) and filled.n_unique() == len(filled)


def counts_rows(values: np.ndarray, is_first: bool) -> bool:
    """Whether the values only number the rows, in steps of one."""
    enough = len(values) >= (_FEWEST_TO_TELL // 2 if is_first else 2 * _FEWEST_TO_TELL)
    return enough and bool((np.diff(values) == 1).all())

"""Tell columns of numbers that name a row from those that measure it."""

import re

import numpy as np
import polars as pl

_CODE_WORDS = {
    *("id", "ids", "uid", "code", "zip", "zipcode", "postcode", "phone", "telephone", "isbn"),
    *("fips", "ean", "sku", "ssn", "iban", "barcode"),
}
_SERIAL_WORDS = {
    *("#", "no", "nr", "num", "number", "key", "index", "idx", "row", "unnamed", "serial"),
    *("account", "acct", "mobile", "tel", "timestamp", "bib", "licence", "license"),
}
# As in "playerid", but not "paid", "acid", "valid" or "liquid".
_ENDS_IN_ID = re.compile(r"(?<![aclu])id$")
_WHOLE = r"^(\D*|=\"\d+\"|\s*['+-]?(\d+|[1-9]\d{0,2}([.,\s]\d{3})+)(\.0+)?\s*)$"
_PADDED = r"^\s*(=\"|')?0\d+\"?\s*$"
_FEWEST_TO_TELL = 10
_SAMPLE_ROWS = 10_000


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|#", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower()) or [""]


def _is_whole(text: pl.Series) -> bool:
    return bool(text.head(_SAMPLE_ROWS).str.contains(_WHOLE).all())


def is_code(name: str, text: pl.Series) -> bool:
    """Whether the name or the leading zeros say that these whole numbers are labels."""
    if not _is_whole(text):
        return False
    return bool(_CODE_WORDS.intersection(_words(name)) or text.str.contains(_PADDED).any())


def is_serial(name: str, text: pl.Series) -> bool:
    """Whether the name speaks of an identifier, and no two rows share a value."""
    last = _words(name)[-1]
    if not (last in _SERIAL_WORDS or _ENDS_IN_ID.search(last)) or not _is_whole(text):
        return False
    return bool(text.filter(text != "").is_unique().all())


def is_frame_index(heading: str, is_first: bool, text: pl.Series) -> bool:
    """Whether this is the index that pandas or R wrote beside the columns."""
    is_index = heading.startswith("__index_level_") or (is_first and not heading.strip())
    return is_index and _is_whole(text) and text.is_unique().all()


def counts_rows(values: np.ndarray, is_first: bool) -> bool:
    """Whether the values only number the rows, in steps of one."""
    enough = len(values) >= (_FEWEST_TO_TELL // 2 if is_first else 2 * _FEWEST_TO_TELL)
    return enough and bool((np.diff(values) == 1).all())

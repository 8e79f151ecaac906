"""Choosing the columns of a table, and learning how to scale and fill them."""

import warnings
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from decompose_core.errors import DecomposeWarning, InputError
from decompose_core.model import limits
from decompose_core.model.arrays import Array
from decompose_core.model.lists import values_in_lists
from decompose_core.model.measure import normalised
from decompose_core.reading.encoding import dates
from decompose_core.reading.encoding.encoder import (
    Column,
    Encoder,
    number_in,
    read_cells,
    refuse_tiny,
)
from decompose_core.reading.encoding.frame import Frame, Key, factorised


def _as_keys(given: Any) -> tuple[Any, ...]:
    if given is None:
        return ()
    return tuple(given) if np.iterable(given) and not isinstance(given, str) else (given,)


@attrs.frozen
class Choice:
    """The columns that the user named."""

    columns: tuple[Any, ...] = attrs.field(converter=_as_keys)
    diverse: tuple[Any, ...] = attrs.field(converter=_as_keys)
    geo: tuple[Any, ...] = attrs.field(converter=_as_keys)

    def roles(self, frame: Frame, reserved: Collection[Key]) -> dict[Key, str]:
        """Each used column's role. With none named: the numeric ones that no rule uses."""
        if len(self.geo) not in (0, 2):
            raise InputError(f"geo takes two columns, latitude then longitude, not {self.geo}.")
        named = [
            *zip(self.geo, ("latitude", "longitude"), strict=False),
            *((key, "similar") for key in _whole(frame, self.columns)),
            *((key, "diverse") for key in _whole(frame, self.diverse)),
        ]
        roles: dict[Key, str] = {}
        for wanted, role in named:
            if (key := frame.key(wanted)) in roles:
                raise InputError(
                    f"Column {key!r} is named twice among columns, diverse and geo. Name it once."
                )
            roles[key] = role
        roles = roles or {
            key: "similar"
            for key in frame.keys
            if key not in reserved and (frame.is_numeric(key) or not frame.is_named)
        }
        if not roles:
            raise InputError(
                "The table has no numeric column to split by. Name the columns to use, categories "
                "included, with columns=."
            )
        return {part: role for key, role in roles.items() for part in frame.parts(key)}


def _whole(frame: Frame, keys: tuple[Any, ...]) -> tuple[Any, ...]:
    """A tuple may be one column's name, as under a pandas MultiIndex."""
    return (key,) if isinstance(key := frame.renamed(keys), str) else keys


def fit_encoder(
    frame: Frame, roles: dict[Key, str], weights: Array | None, standardise: bool, missing: str
) -> Encoder:
    """The encoder for this table."""
    is_single = frame.is_single and not standardise
    limits.check_table(frame.length, len(roles), is_single)
    if not frame.length:
        raise InputError("The table has no rows. Give at least one row for each group.")
    columns = [_read_typed_column(frame, key, role, missing) for key, role in roles.items()]
    limits.check_table(frame.length, sum(len(column.names) for column in columns), is_single)
    listed = {key.rpartition("[")[0] for key in roles if isinstance(key, str)}
    whole = (frame.parts(key) if str(key) in listed else [key] for key in frame.keys)
    sources = tuple(part for parts in whole for part in parts)
    encoder = Encoder(tuple(columns), missing, sources, frame.is_named)
    return _fitted_scales(encoder, frame, weights) if standardise else encoder


def _read_typed_column(frame: Frame, key: Key, role: str, missing: str) -> Column:
    column = Column(key, role)
    if frame.matrix is not None and missing != "impute":
        return column
    cells = frame[key]
    if cells.dtype == object and role in ("similar", "diverse"):
        written = [value for value in factorised(cells)[0] if value]
        numeric = sum(number_in(value) is not None for value in written)
        dated = sum(dates.day_in(value) is not None for value in written)
        # Numbers with a few slips among them are an error; all-digit text is a code.
        if not len(written) / 2 < numeric < len(written) and dated <= len(written) / 2:
            if 2 * sum(map(dates.resembles_a_date, written)) > len(written):
                warnings.warn(
                    f"Column {key!r} holds dates as text, such as {written[0]!r}, so each is a "
                    "category of its own. Convert them to dates, or write them as 2024-12-31.",
                    DecomposeWarning,
                    stacklevel=2,
                )
            if numeric == len(written) > len(cells) / 2:
                warnings.warn(
                    f"Column {key!r} holds numbers as text, such as {written[0]!r}, so each is a "
                    "category of its own. If they are amounts, convert them to numbers first.",
                    DecomposeWarning,
                    stacklevel=2,
                )
            values = factorised(frame.categories(key))[0]
            kept = [value for value in values if value or missing == "impute"]
            return Column(key, role, categories=values_in_lists(values) or kept)
    cells, blank = read_cells(cells, column, missing)
    if blank.all():
        raise InputError(f"Column {key!r} has no values. Leave it out, with columns=.")
    return attrs.evolve(column, fill=float(np.median(cells[~blank])) if missing == "impute" else 0)


def _fitted_scales(encoder: Encoder, frame: Frame, weights: Array | None) -> Encoder:
    points = encoder.encode(frame)
    kept = ~np.isnan(points[:, 0])
    if not kept.any():
        return encoder
    if not kept.all():
        points, weights = points[kept], None if weights is None else weights[kept]
    masses = normalised(weights, len(points))
    origin = points[masses.argmax()].copy()
    points -= origin  # A constant column is now exactly 0, whatever its value.
    means = masses @ points
    points -= means
    refuse_tiny(encoder.names, points, each_counts=True)
    return standardised(encoder, origin + means, masses @ np.square(points, out=points))


def standardised(encoder: Encoder, means: Array, variances: Array) -> Encoder:
    """Give every column the same variance: 1, or beside a position, that of the position."""
    unit = float(np.sqrt(variances[:3].sum())) if encoder.has_geo else 1.0
    columns, start = [], 0
    for column in encoder.columns:
        width = len(column.names)
        if column.role in ("similar", "diverse"):
            spread = float(np.sqrt(variances[start : start + width].sum()))
            centre = float(means[start]) if column.categories is None else 0.0
            column = attrs.evolve(column, centre=centre, scale=spread / (unit or 1.0) or 1.0)
        columns.append(column)
        start += width
    return attrs.evolve(encoder, columns=tuple(columns))

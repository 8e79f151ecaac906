"""The JSON document of a saved result, in the newest format. msgspec checks it against this."""

from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

import decompose_core as dc

FORMAT = "decompose-result"
VERSION = 3

ARRAYS = ("points", "weights", "labels", "shares", "sizes", "group_losses")
"""The fields of a result that are saved as arrays."""
PLAIN = (
    *("loss", "objective", "infeasibility", "loss_error", "lower_bound", "holdout"),
    *("exact", "status", "message", "balance_gaps", "metadata"),
)
"""The fields of a result that the document holds as they are."""
NEEDED_TO_OPEN = ("loss", "share_cost")
"""The kinds of component without which a file cannot be opened."""

Count = Annotated[int, Meta(ge=0)]
Counts = Count | list[Count] | None
Finite = Annotated[float, Meta(gt=-1e308, lt=1e308)]
Key = str | int
RowSets = list[tuple[str | None, list[Count]]]
PerRowName = Literal["sample_weight", "balance", "together", "apart", "fixed"]


class Stamp(Struct):
    """What every format starts with."""

    format: Literal["decompose-result"]
    version: Annotated[int, Meta(ge=1)]


class Component(Struct):
    """Its options stand beside the name, and are checked when it is created."""

    name: str


class Config(Struct):
    """The arguments that opening and extending rely on. The others are checked when used."""

    k: Counts | Literal["fewest"]
    shares: Literal["equal", "free"] | list[Finite] | None
    sizes: Counts
    group_size: Counts
    min_size: Counts
    max_size: Counts
    may_be_empty: bool
    group_names: list[str] | None
    columns: list[Key] | None
    diverse: list[Key] | None
    geo: list[Key] | None
    loss: Component
    combine: Literal["mean", "sum", "max"]
    share_cost: Component | None
    constraints: list[Component]
    solver: Component
    backend: Component
    ordered: bool
    ties: Literal["split", "together"]
    seed: Count
    count_from: Literal[0, 1] | None = None


class Plugin(Struct):
    kind: str
    name: str
    package: str


class Column(Struct):
    key: Key
    role: Literal["similar", "diverse", "latitude", "longitude"]
    centre: Finite
    scale: Annotated[float, Meta(gt=0, lt=1e308)]
    fill: Finite
    categories: list[str] | None


class Encoding(Struct):
    columns: list[Column]
    missing: Literal["error", "impute", "skip"]
    source_keys: list[Any]
    is_named: bool


class Check(Struct, array_like=True):
    rule: str
    kept: bool
    violation: float
    rows: tuple[Count, ...]
    groups: tuple[Count, ...]
    text: str


class Bounds(Struct, array_like=True):
    """The fields of `Sizes`."""

    lower: list[Count]
    upper: list[Count]
    shares: list[Finite] | None
    by_mass: bool
    is_bounded: bool
    may_be_empty: bool
    stays_filled: list[bool] | None


class Sections(Struct, array_like=True):
    names: tuple[str, ...]
    firsts: tuple[Count, ...]
    column: Key | None


class Figures(Struct):
    loss: float
    shares: list[Finite]


class Header(Struct):
    """All but the arrays. `checks` and `bounds` are None if the file was too old to hold them."""

    loss: float
    objective: float
    infeasibility: float
    loss_error: float | None
    lower_bound: float | None
    holdout: tuple[float, float] | None
    exact: bool
    status: dc.Status
    message: str
    notes: list[tuple[str, str]]
    checks: list[Check] | None
    balance_gaps: dict[str, Count]
    annotations: dict[str, np.ndarray]
    alternatives: list[tuple[Count, float]]
    alternative_figures: list[tuple[Count, Figures]]
    history: list[str]
    metadata: dict[str, Any]

    config: dict[str, Any]
    plugins: list[Plugin]
    is_table: bool
    encoder: Encoding
    bounds: Bounds | None
    sections: Sections | None
    group_names: tuple[str, ...] | None
    ids: np.ndarray | None
    id_column: Key | None
    rules: list[dict[str, Any]]
    is_priced: bool
    columns: list[tuple[Key, np.ndarray]]
    balance: dict[str, list[str]]
    together: RowSets
    apart: RowSets
    sources: dict[PerRowName, list[Key]]

    def __post_init__(self) -> None:
        # These stay plain data, as they hold more keys than any schema can know.
        msgspec.convert(self.config, Config)
        msgspec.convert(self.rules, list[Component])

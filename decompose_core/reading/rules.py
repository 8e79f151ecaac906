"""Asking each rule for its terms on one table."""

import contextlib
import functools
import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core import registry, terms
from decompose_core.errors import InputError, PluginError
from decompose_core.interfaces import MatrixLoss, Rule
from decompose_core.model.arrays import Array
from decompose_core.model.terms.base import read_price
from decompose_core.model.terms.other import read_violation
from decompose_core.reading.encoding import Frame
from decompose_core.reading.encoding.frame import is_sparse
from decompose_core.reading.naming import Naming, is_column_name, raw_column
from decompose_core.terms import Requirement, Term

_TERMS = tuple(each for each in Term.__subclasses__() if each.__name__ in terms.__all__)


@attrs.frozen(eq=False)
class RuleSet:
    """The argument `rules`, with all that is needed to bind it again without the table.

    Attributes:
        rules: Instances, or after loading the mappings that make them.
        columns: The raw columns that the rules read, under the names that they asked for.
        is_priced: Whether a rule adds to the objective.
    """

    rules: tuple[Any, ...] = ()
    naming: Naming = attrs.field(factory=Naming)
    columns: Mapping[Any, Array] = attrs.field(factory=dict)
    is_priced: bool = False


@attrs.frozen(eq=False)
class TableData:
    """See `RuleData`. It records the columns that are read, and the notes.

    `cells_from` has, for each row, the row whose cells it shows. `diverse` marks the columns of
    `points` that are to be diverse. `mass` is a section's part of the whole weight. Its objective
    counts that much in the whole, so its prices are divided by it.
    """

    frame: Frame
    naming: Naming
    points: Array
    weights: Array
    shares: Array
    has_geo: bool = False
    is_ordered: bool = False
    columns: dict[Any, Array] = attrs.field(factory=dict)
    notes: list[str] = attrs.field(factory=list)
    cells_from: Array | None = None
    matrix: MatrixLoss | None = None
    noted_by: dict[str, str] = attrs.field(factory=dict)
    diverse: Array = attrs.field(factory=lambda: np.zeros(0, dtype=bool))
    mass: float = 1.0

    def __getitem__(self, name: Any) -> Array:
        key = self.frame.key(name := self.frame.renamed(name))
        name = name if isinstance(name, str) else int(name)
        if name not in self.columns:
            self.columns[name] = self.frame.raw(key)
        return self._shown(self.columns[name])

    def __len__(self) -> int:
        return len(self.points)

    def column(self, given: Any, option: str) -> Array:
        given = self.frame.renamed(given)
        if is_column_name(given):
            return self[given]
        return self._shown(raw_column(self.frame, option, given))

    def _shown(self, cells: Array) -> Array:
        return cells.copy() if self.cells_from is None else cells[self.cells_from]

    @property
    def ids(self) -> Array | None:
        return self.naming.ids

    @property
    def group_names(self) -> tuple[str, ...] | None:
        return self.naming.group_names

    @property
    def count_from(self) -> int:
        return self.naming.first_group

    @property
    def kept(self) -> Array:
        return np.asarray(~np.isnan(self.points[:, 0]))

    @property
    def places(self) -> Array:
        if self.has_geo:
            return self.points[:, :3]
        is_mixed = self.diverse.any() and not self.diverse.all()
        return self.points[:, ~self.diverse] if is_mixed else self.points

    def costs_to(self, rows: Any) -> Array:
        from scipy.spatial.distance import cdist

        if self.matrix is not None:
            if self.has_geo:
                self.note("The rules take their distances from the matrix, and not from geo.")
            lines = self.matrix.costs[np.asarray(rows)]
            lines = lines.toarray() if is_sparse(lines) else lines
            return np.multiply(lines.T, self.matrix.sign, dtype=np.float64, order="C")
        places = np.nan_to_num(self.places)
        return np.asarray(cdist(places, places[rows], "sqeuclidean"))

    def name_rows(self, rows: Any) -> str:
        return self.naming.name_rows(rows)

    def name_groups(self, groups: Any) -> str:
        return self.naming.name_groups(groups)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(str(sentence))

    def notes_of(self, rules: Collection[str], said: str) -> str:
        """What these rules noted, which may be why they cannot be kept, unless it is `said`."""
        own = (note for note in self.notes if self.noted_by.get(note) in rules)
        return "".join(f" {note}" for note in own if note not in said)


def read_rules(given: Any) -> tuple[Rule, ...]:
    if not isinstance(given, list | tuple):
        given = [] if given is None else [given]
    rules = tuple(registry.create("rule", each) for each in given)
    for rule in rules:
        with _blamed(rule, Naming()):
            if read_price(rule.price) is not None and rule.soft:
                raise InputError("It cannot be both soft and priced. Give soft or price.")
    return rules


def bind(rules: tuple[Rule, ...], data: TableData, k: int) -> tuple[Requirement, ...]:
    """Each rule's checked terms, on the rows that are not skipped."""
    return tuple(_bound(rule, data, k) for rule in rules)


def _bound(rule: Rule, data: TableData, k: int) -> Requirement:
    name, kept = registry.name_of("rule", rule), np.flatnonzero(data.kept)
    with _blamed(rule, data.naming):
        earlier = len(data.notes)
        given: Any = rule.terms(data, k)
        found = list(given) if isinstance(given, list | tuple | Iterator) else None
        if found is None or not all(type(term) in _TERMS for term in found):
            raise PluginError(
                f"The rule {name!r} must return a list of terms from dc.terms, such as "
                f"[dc.terms.Load(amounts, most=3)], and it returned {reprlib.repr(given)}."
            )
        found = [_signed(term.checked(len(data), k), name) for term in found]
    data.noted_by.update(dict.fromkeys(data.notes[earlier:], name))
    if len(kept) < len(data):
        found = [term.restricted(kept, len(data)) for term in found]
    found = [attrs.evolve(term, price=term.price and term.price / data.mass) for term in found]
    price = read_price(rule.price)
    return Requirement(name, tuple(found), bool(rule.soft), price and price / data.mass)


def _signed(term: Term, name: str) -> Term:
    """A `Custom` term can go wrong long after it was made, so it carries its rule's name."""
    if not isinstance(term, terms.Custom):
        return term
    return attrs.evolve(term, function=functools.partial(_violation, term.function, name))


def _violation(function: Callable[[Array], Any], name: str, labels: Array) -> float:
    return read_violation(function(labels), f"In the rule {name!r}, the")


@contextlib.contextmanager
def _blamed(rule: Rule, naming: Naming) -> Iterator[None]:
    """Errors name the rule, and call rows by their ids."""
    try:
        yield
    except InputError as error:
        name = registry.name_of("rule", rule)
        if hasattr(error, "rules") and not error.rules:
            error.rules = (name,)
        is_named = f"rule {name!r}" in str(error)
        raise naming.reworded(error, "" if is_named else f"In the rule {name!r}: ") from None

"""Asking each rule for its terms."""

import contextlib
import functools
import reprlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core import registry, terms
from decompose_core.errors import ImpossibleError, InputError, PluginError, reworded
from decompose_core.interfaces import Rule
from decompose_core.model.arrays import Array
from decompose_core.model.notes import Note, of_rule
from decompose_core.model.terms.base import read_price
from decompose_core.model.terms.other import read_violation
from decompose_core.reading.naming import Naming
from decompose_core.reading.table_data import TableData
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
class BoundRule:
    """A rule with the table that it reads, whose kept rows are the rows of the problem.

    Attributes:
        requirement: Its name and how firmly it holds, and its terms once `has_terms`.
        groups: If `data` has more groups than the problem, the number there of each of these.
    """

    rule: Rule
    data: TableData
    requirement: Requirement
    has_terms: bool = False
    groups: Array | None = None

    @classmethod
    def of(cls, rule: Rule, data: TableData) -> "BoundRule":
        name = registry.name_of("rule", rule)
        return cls(rule, data, Requirement(name, (), bool(rule.soft), read_price(rule.price)))

    def with_terms(self, shares: Array, naming: Naming, notes: list[str]) -> "BoundRule":
        """The rule with its checked terms for these groups. What it notes goes to `notes`."""
        data = self.data.with_groups(shares, naming, notes)
        try:
            return self._with_terms(data)
        except InputError as error:
            if isinstance(error, ImpossibleError) or data.section is None or data.kept.all():
                raise
        # Other sections' cells may name their own groups, so show one of this section's instead.
        shown = np.where(data.kept, np.arange(len(data)), data.kept.argmax())
        return self._with_terms(attrs.evolve(data, cells_from=shown))

    def _with_terms(self, data: TableData) -> "BoundRule":
        name, k, kept = self.requirement.name, len(data.shares), np.flatnonzero(data.kept)
        with attributed_to(name, data):
            given: Any = self.rule.terms(data, k)
            found = list(given) if isinstance(given, list | tuple | Iterator) else None
            if found is None or not all(type(term) in _TERMS for term in found):
                raise PluginError(
                    f"The rule {name!r} must return a list of terms from dc.terms, such as "
                    f"[dc.terms.Load(amounts, most=3)], and it returned {reprlib.repr(given)}."
                )
            found = [_with_rule_name(term.checked(len(data), k), name) for term in found]
        if len(kept) < len(data):
            found = [term.restricted(kept, len(data)) for term in found]
        requirement = attrs.evolve(self.requirement, terms=tuple(found))
        return attrs.evolve(self, data=data, requirement=requirement, has_terms=True)


def read_rules(given: Any) -> tuple[Rule, ...]:
    if not isinstance(given, list | tuple):
        given = [] if given is None else [given]
    rules = tuple(registry.create("rule", each) for each in given)
    for rule in rules:
        try:
            if read_price(rule.price) is not None and rule.soft:
                raise InputError("It cannot be both soft and priced. Give soft or price.")
        except InputError as error:
            name = registry.name_of("rule", rule)
            raise reworded(error, f"In the rule {name!r}: ", "") from None
    return rules


@contextlib.contextmanager
def attributed_to(name: str, data: TableData) -> Iterator[None]:
    """Errors name this rule and call rows by their ids, and new notes take the rule's kind."""
    earlier = len(data.notes)
    try:
        yield
    except InputError as error:
        if isinstance(error, ImpossibleError) and not error.rules:
            error.rules = (name,)
        raise data.locate(error, f"In the rule {name!r}: ") from None
    finally:
        data.notes[earlier:] = [Note(text, of_rule(name)) for text in data.notes[earlier:]]


def _with_rule_name(term: Term, name: str) -> Term:
    """A `Custom` term can go wrong long after it was made, so it carries its rule's name."""
    if not isinstance(term, terms.Custom):
        return term
    return attrs.evolve(term, function=functools.partial(_violation, term.function, name))


def _violation(function: Callable[[Array], Any], name: str, labels: Array) -> float:
    return read_violation(function(labels), f"In the rule {name!r}, the")

"""The arguments of `decompose`, read and checked one by one."""

import itertools
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import DecomposeWarning, InputError, suggest
from decompose_core.interfaces import Backend, ConstraintPenalty, Loss, Rule, ShareCost
from decompose_core.model import limits
from decompose_core.model.sizes import SizeRequest, whole_number
from decompose_core.reading.encoding import Choice, Encoder
from decompose_core.reading.naming import read_group_names
from decompose_core.reading.rules import read_rules
from decompose_core.reading.run_limits import Limits
from decompose_core.registry import defaults

FEWEST = "fewest"
PER_ROW = ("sample_weight", "balance", "together", "apart", "fixed")

_CHOICES: dict[str, tuple[Any, ...]] = {
    "scale": ("none", "standard", "auto"),
    "missing": ("error", "impute", "skip"),
    "ties": ("split", "together"),
    "ordered": (False, True),
    "progress": (False, True),
    "count_from": (0, 1),
    "combine": ("mean", "sum", "max"),
    "may_be_empty": (False, True),
}


@attrs.frozen(eq=False)
class Arguments:
    """What can be known of a call without looking at the target."""

    choice: Choice
    scale: str
    missing: str
    loss: Loss
    share_cost: ShareCost | None
    sizes: SizeRequest
    ordered: bool
    ties: str
    per_row: Mapping[str, Any]
    constraints: tuple[ConstraintPenalty, ...]
    solver: Any
    backend: Backend
    init: Any
    limits: Limits
    rules: tuple[Rule, ...]
    ids: Any
    group_names: tuple[str, ...] | None
    count_from: int
    is_loss_chosen: bool
    counts: tuple[int, ...] | str | None
    by: Any
    combine: str

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "Arguments":
        for name, valid in _CHOICES.items():
            if not isinstance(given[name], str | int | np.bool_) or given[name] not in valid:
                raise InputError(f"{name} cannot be {given[name]!r}. {suggest(given[name], valid)}")
        choice = Choice(given["columns"], given["diverse"], given["geo"])
        only_diverse = choice.diverse and not (choice.columns or choice.geo)
        loss = defaults.DIVERSE_LOSS if only_diverse else defaults.LOSS
        cost, constraints = given["share_cost"], given["constraints"]
        if not isinstance(constraints, list | tuple):
            constraints = [] if constraints is None else [constraints]
        rules, names = read_rules(given["rules"]), read_group_names(given["group_names"])
        counts = _read_counts(given["k"], names)
        sizes = SizeRequest.read(
            None if counts else given["k"],
            *(given[field.name] for field in attrs.fields(SizeRequest)[1:]),
            is_freed=any(rule.frees_sizes for rule in rules),
        )
        if counts and (implied := sizes.implied_groups(1)):
            raise InputError(
                f"k={given['k']!r} chooses the number of groups, and {next(iter(implied))} sets "
                "it. Leave one of them out."
            )
        _warn_of_bounds_on_rows(given, rules)
        _warn_of_free_weights(given, rules)
        return cls(
            choice=choice,
            scale=given["scale"],
            missing=given["missing"],
            loss=registry.create("loss", loss if given["loss"] is None else given["loss"]),
            share_cost=None if cost is None else registry.create("share_cost", cost),
            sizes=sizes if names is None or counts else _for_names(sizes, names),
            ordered=bool(given["ordered"]),
            ties=given["ties"],
            per_row={name: given[name] for name in PER_ROW},
            constraints=tuple(registry.create("penalty", each) for each in constraints),
            solver=registry.create("solver", given["solver"]),
            backend=registry.create("backend", given["backend"]),
            init=given["init"],
            limits=Limits(**{field.name: given[field.name] for field in attrs.fields(Limits)}),
            rules=rules,
            ids=given["ids"],
            group_names=names,
            count_from=int(given["count_from"]),
            is_loss_chosen=given["loss"] is not None,
            counts=counts,
            by=given["by"],
            combine=given["combine"],
        )

    def standardises(self, roles: Mapping[Any, str]) -> bool:
        if self.scale != "auto":
            return self.scale == "standard"
        scalable = sum(role in ("similar", "diverse") for role in roles.values())
        return self.loss.wants_scaling and len(roles) > 1 and scalable > 0

    def config(self, encoder: Encoder) -> dict[str, Any]:
        """The arguments as plain data, with defaults filled in."""

        def keys(*roles: str) -> list[Any] | None:
            is_explicit = encoder.is_named or self.choice != Choice(None, None, None)
            return [c.key for c in encoder.columns if is_explicit and c.role in roles] or None

        roles = {column.key: column.role for column in encoder.columns}
        return registry.as_config(
            {
                **attrs.asdict(self.sizes),
                "group_names": self.group_names,
                **({"count_from": self.count_from} if self.count_from else {}),
                "columns": keys("similar"),
                "diverse": keys("diverse"),
                "geo": keys("latitude", "longitude"),
                "scale": "standard" if self.standardises(roles) else "none",
                "missing": self.missing,
                "loss": self.loss,
                "combine": self.combine,
                "share_cost": self.share_cost,
                "ordered": self.ordered,
                "ties": self.ties,
                "constraints": self.constraints,
                "solver": self.solver,
                "backend": self.backend,
                "seed": self.limits.seed,
                "max_steps": self.limits.max_steps,
                "time_limit": self.limits.time_limit,
            }
        )


def _read_counts(k: Any, names: tuple[str, ...] | None) -> tuple[int, ...] | str | None:
    """None unless k leaves a choice."""
    if isinstance(k, str):
        if k != FEWEST:
            raise InputError(f"k must be a whole number, a range of them or 'fewest', not {k!r}.")
        return k
    if not np.iterable(k):
        return None
    listed = list(itertools.islice(k, limits.MAX_GROUPS + 1))
    limits.check_groups(len(listed))
    if not (counts := tuple(sorted({whole_number("Each k", each, 1) for each in listed}))):
        raise InputError(f"k={k!r} holds no number. For 2 to 12 groups, give range(2, 13).")
    if names is not None and counts[-1] > len(names):
        raise InputError(f"k goes up to {counts[-1]}, so group_names needs as many names.")
    return counts


def _warn_of_free_weights(given: Mapping[str, Any], rules: tuple[Rule, ...]) -> None:
    weights, freeing = given["sample_weight"], [rule for rule in rules if rule.frees_sizes]
    is_sized = any(given[name] is not None for name in ("shares", "sizes", "group_size"))
    if weights is None or is_sized or not freeing:
        return
    options = (value for rule in freeing for value in attrs.astuple(rule, recurse=False))
    if not any(np.array_equal(value, weights) for value in options):
        warnings.warn(
            f"The rule {registry.name_of('rule', freeing[0])} leaves the sizes free, so the groups "
            "will not be equal in weight. If they should be, say shares='equal'. "
            "If not, say shares='free'.",
            DecomposeWarning,
            stacklevel=2,
        )


def _warn_of_bounds_on_rows(given: Mapping[str, Any], rules: tuple[Rule, ...]) -> None:
    bounds = [name for name in ("max_size", "min_size") if given[name] is not None]
    is_meant = given["shares"] is not None or any(rule.frees_sizes for rule in rules)
    if bounds and given["sample_weight"] is not None and not is_meant:
        warnings.warn(
            f"{bounds[0]} counts rows, not weight. To bound each group's weight, use the rule "
            "'total'. If rows are meant, say shares='free'.",
            DecomposeWarning,
            stacklevel=2,
        )


def _for_names(sizes: SizeRequest, names: tuple[str, ...]) -> SizeRequest:
    for argument, k in sizes.implied_groups(None).items():
        if k != len(names):
            raise InputError(
                f"The number of groups is {k} by {argument}, {len(names)} by group_names. Make "
                "them agree."
            )
    return attrs.evolve(sizes, k=len(names))

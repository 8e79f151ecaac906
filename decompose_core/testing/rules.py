"""A rule must give valid terms, the same each time, and words for any split."""

import copy
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.model.measure import normalised
from decompose_core.reading.encoding import Frame
from decompose_core.reading.naming import Naming
from decompose_core.reading.table_data import TableData
from decompose_core.running import calls
from decompose_core.testing.fixtures import Direct, SquaredGap
from decompose_core.testing.judging import agree, distinct, examining, require, within

_ROWS = 24
_RANDOM_SPLITS = 8
_IDS = [f"r{row}" for row in range(_ROWS)]


def check_rule(
    rule: Any,
    *,
    rows: Any = None,
    violation: Callable[[dc.Array], float] | None = None,
    **arguments: Any,
) -> None:
    """Judge even, uneven and sorted splits under a rule, and some with a row left out.

    Its terms must be valid, and the same each time. It must be able to be soft and priced, and
    leave its options as they were. `describe` and `annotate` must work for every split. It warns
    if no split changed the violation, since little was then tried.

    Args:
        rule: A name, a mapping or an instance.
        rows: A table with the columns that the rule reads. By default they are made up.
        violation: Your own plain function from the labels to the violation, to compare with.
        **arguments: As for `decompose`, such as `ids` or `group_names`. By default, 3 groups.

    Raises:
        AssertionError: With the broken rule.
    """
    if not {"k", "group_names", "sizes", "shares", "group_size"} & arguments.keys():
        arguments["k"] = 3
    with examining("rule", rule) as made:
        before = copy.deepcopy(attrs.asdict(made, recurse=False))
        if rows is None:
            rows, arguments = _made_up(made, arguments)

        def audit(labels: dc.Array, judged: dc.Rule = made) -> dc.Result:
            return calls.audit(rows, labels, rules=[judged], **{"backend": Direct(), **arguments})

        count = Frame.of(rows).length
        k = len(audit(np.zeros(count, dtype=np.int64)).sizes)
        found = set()
        for title, labels in _splits(count, k):
            with within(f"for {title}"):
                found.add(own := _check_split(audit, labels))
                if violation is not None:
                    expected = float(violation(labels.copy()))
                    agree(own, expected, 1e-9 * abs(expected), "its violation differs from yours.")
        _check_firmness(made, audit, np.arange(count) % k)
        with within("for a split with a row left out"):
            _check_skipping(audit, np.arange(count) % k)
        for name, value in attrs.asdict(made, recurse=False).items():
            require(_is_same(value, before[name]), f"its option {name!r} must not be changed.")
    if len(found) == 1:
        message = (
            f"The rule {registry.name_of('rule', made)!r} had the violation {found.pop():g} in "
            "every split, so little is tested. Give check_rule rows= on which it matters."
        )
        warnings.warn(message, dc.DecomposeWarning, stacklevel=2)


def _splits(count: int, k: int) -> Iterator[tuple[str, dc.Array]]:
    rng, rows = np.random.default_rng(0), np.arange(count)
    yield "rows dealt out in turn", rows % k
    yield "runs of rows", rows * k // count
    yield "one large group", np.where(rows < k, rows, 0)
    for _ in range(_RANDOM_SPLITS):
        yield "a random split", rng.permutation(rows % k)


def _check_split(audit: Callable[[dc.Array], dc.Result], labels: dc.Array) -> float:
    first, again = audit(labels), audit(labels)
    check = first.checks[0]
    require(
        (check.violation, first.objective) == (again.checks[0].violation, again.objective),
        "the same split must have the same violation each time. Draw no random numbers, and keep "
        "nothing between calls.",
    )
    require(check.text.strip(), "describe must return a sentence, and it returned none.")
    return check.violation


def _check_firmness(rule: dc.Rule, audit: Callable[..., dc.Result], labels: dc.Array) -> None:
    plain = audit(labels).checks[0].violation
    for changes in ({"soft": True, "price": None}, {"soft": False, "price": 2.0}):
        with within("as a soft rule" if changes["soft"] else "with a price"):
            found = audit(labels, attrs.evolve(rule, **changes)).checks[0].violation
            agree(found, plain, 0, "soft and price must not change its terms' violation.")


def _check_skipping(audit: Callable[[dc.Array], dc.Result], labels: dc.Array) -> None:
    """A rule may refuse to lose a row that it needs, but not each of them."""
    refusals = []
    for row in range(len(labels) - 1, -1, -1):
        try:
            audit(np.where(np.arange(len(labels)) == row, -1, labels))
            return
        except dc.InputError as refusal:
            refusals.append(str(refusal))
    require(False, f"it must allow for skipped rows; see data.kept. {distinct(refusals[:1])}")


def _is_same(value: Any, copied: Any) -> bool:
    if isinstance(value, np.ndarray):
        return repr(value.tolist()) == repr(copied.tolist())
    return not isinstance(value, list | dict | set) or repr(value) == repr(copied)


@attrs.frozen
class _AnyColumn:
    """In place of a frame: whatever column is asked for has these cells."""

    cells: dc.Array
    length: int = _ROWS

    def key(self, wanted: Any) -> Any:
        return wanted

    renamed = key

    def raw(self, wanted: Any) -> dc.Array:
        return self.cells.copy()


def _made_up(rule: dc.Rule, arguments: dict[str, Any]) -> tuple[dict[Any, Any], dict[str, Any]]:
    """A table whose columns hold amounts, categories, ids or groups: whichever the rule takes."""
    rng, k = np.random.default_rng(0), arguments.get("k", 3)
    names = tuple(arguments.get("group_names") or (f"g{group}" for group in range(k)))
    places, refusals = rng.normal(size=(_ROWS, 2)), []
    naming = Naming(np.array(_IDS, dtype=object), group_names=names)
    shares = normalised(None, len(names))
    for cells in (
        rng.integers(1, 6, _ROWS),
        np.array(["yes", "no", "no"] * (_ROWS // 3), dtype=object),
        np.array([f"{_IDS[row - 1]}; {_IDS[row - 6]}" for row in range(_ROWS)], dtype=object),
        rng.choice(np.array(names, dtype=object), _ROWS),
        np.array([*names, *[""] * (_ROWS - len(names))], dtype=object),
    ):
        frame: Any = _AnyColumn(cells)
        data = TableData(frame, naming, places, normalised(None, _ROWS), shares)
        try:
            if isinstance(terms := rule.terms(data, len(names)), Iterator):
                list(terms)
        except Exception as refusal:
            refusals.append(f"{type(refusal).__name__}: {refusal}")
            continue
        table = {**dict.fromkeys(data.columns, cells), "kit x": places[:, 0], "kit y": places[:, 1]}
        usual = {"columns": ["kit x", "kit y"], "loss": SquaredGap(), "group_names": names}
        return table, {**usual, "ids": _IDS, **arguments}
    raise AssertionError(
        f"terms fails on each of the kit's own tables, so give check_rule rows=. {refusals[0]}"
    )

"""Looking for the fewest groups that keep the rules.

A search that fails is slow, so brief ones first find some k that has a split. Full ones then try
for one group fewer, until one fails or the time is up.
"""

import contextlib
from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.errors import reworded
from decompose_core.model import limits
from decompose_core.reading.job import Job
from decompose_core.registry import defaults
from decompose_core.running.clock import Clock
from decompose_core.running.conclusion import MESSAGES
from decompose_workflows.choosing import GroupChoices
from decompose_workflows.feasibility import GRACE_SECONDS, find_valid_split
from decompose_workflows.judging import judge

_BRIEF_PART = 0.04
"""The part of the time left that the first brief search gets."""
_BRIEF_GROWTH = 1.3
_POLISH_PART = 0.25
"""The part of the time that is kept for the loss, while fewer groups might still be found."""
_PROOFS_IN_A_ROW = 200
_UNMOVED_BY_K = {"together", "apart", "ties"}

Valid = tuple[Job, dc.Array]


class Scan:
    """What is known of each number of groups."""

    def __init__(self, choices: GroupChoices, clock: Clock) -> None:
        self.choices, self.clock = choices, clock
        self.failures: dict[int, dc.InputError] = {}
        self.proved: set[int] = set()
        request, rows = choices.job.arguments.sizes, len(choices.job.problem.table)
        self.most = max(rows // max(int(np.min(request.min_size or 1)), 1), 1)
        self.most = self._possible = min(self.most, len(choices.names or ()) or rows)
        self.most, self._has_read = min(self.most, limits.MAX_GROUPS), False

    def is_open(self, k: int) -> bool:
        """False if a quick proof rules k out, or if the rules cannot be read for it."""
        return self._attempt(k, lambda job: (job, np.empty(0))) is not None

    def search(
        self, k: int, seconds: float | None, *, is_brief: bool, start: dc.Array | None = None
    ) -> Valid | None:
        with (clock := Clock(seconds)).running():
            return self._attempt(
                k,
                lambda job: (
                    job,
                    find_valid_split(job, clock.left(), is_brief=is_brief, start=start),
                ),
            )

    def _attempt(self, k: int, search: Callable[[Job], Valid]) -> Valid | None:
        try:
            found = self.choices.solve(k, search)
        except (dc.ImpossibleError, dc.NoSplitFoundError) as error:
            self.failures[k], found = error, None
            if isinstance(error, dc.ImpossibleError):
                self.proved.add(k)
        except dc.InputError:
            # Such as bounds for four groups, when k is five.
            if not self._has_read:
                raise
            self.most = min(self.most, k - 1)
            return None
        self._has_read = True
        return found

    def next_open(self, k: int) -> int | None:
        """The first k from this one that no quick proof rules out. Long runs of them are leapt."""
        refused = 0
        while k <= self.most and not (refused and self.clock.is_out_of_time(GRACE_SECONDS)):
            if k not in self.proved and self.is_open(k):
                return k
            refused, error = refused + 1, self.failures.get(k)
            if _holds_for_more(error):
                self.proved.update(range(k, self.most + 1))
                return None
            needed = min(_groups_needed(error), self.most + 1)
            # The bounds may depend on k, so a jump is made only if its far end fails likewise.
            can_jump = needed > k + 1 and not self.choices.has_cut_rules
            can_jump = can_jump and not self.is_open(needed - 1)
            if can_jump and _groups_needed(self.failures.get(needed - 1)) >= needed:
                self.proved.update(range(k, needed))
                k = needed - 1
            k += 2 ** min(max(refused - _PROOFS_IN_A_ROW, 0), 20)
        return None

    def refusal(self) -> dc.InputError:
        """Why no k gives a split. It is an `ImpossibleError` only if each k is proved so."""
        tried = sorted(self.failures)
        unproved = [k for k in tried if k not in self.proved]
        # A lack of groups says little where more groups were tried too.
        telling = unproved[-1:] or [k for k in tried if not _groups_needed(self.failures[k])]
        error = self.failures[k := (telling or tried[-1:])[0]]
        if self.proved.issuperset(range(1, self._possible + 1)):
            return reworded(
                error, f"No k from 1 to {self._possible:,} gives a split. With {k:,}: ", ""
            )
        before = f"No split was found for any k that was tried, up to {tried[-1]:,}. With {k:,}: "
        if isinstance(error, dc.NoSplitFoundError):
            return reworded(error, before, "")
        return dc.NoSplitFoundError(before + str(error))


def _groups_needed(error: dc.InputError | None) -> int:
    return error.groups_needed if isinstance(error, dc.ImpossibleError) else 0


def _holds_for_more(error: dc.InputError | None) -> bool:
    if not isinstance(error, dc.ImpossibleError) or error.groups_needed:
        return False
    return set(error.rules) <= _UNMOVED_BY_K


def fewest(job: Job) -> dc.Result:
    clock = Clock(job.limits.time_limit)
    with clock.running():
        scan = Scan(
            GroupChoices(job.with_arguments(sizes=job.arguments.sizes.without_empty_groups())),
            clock,
        )
        best = _climb(scan, is_brief=True) or _climb(scan, is_brief=False)
        if best is None:
            raise scan.refusal()
        result = _polish(*_descend(scan, best), clock)
    notes = (*result.notes, _verdict(scan, len(result.sizes)))
    return attrs.evolve(result, notes=notes, config=result.config | {"time_limit": clock.limit})


def _climb(scan: Scan, is_brief: bool) -> Valid | None:
    """Step up, in growing strides, to a k with a split. Then bisect the last stride."""
    clock, failed, tries = scan.clock, 0, 0

    def search(k: int) -> Valid | None:
        part = min(_BRIEF_PART * _BRIEF_GROWTH**tries, 0.5) if is_brief else 0.5
        return scan.search(k, clock.left(part, GRACE_SECONDS), is_brief=is_brief)

    k = scan.next_open(1)
    while k is not None and (best := search(k)) is None:
        if k >= scan.most or clock.is_out_of_time(GRACE_SECONDS):
            return None
        failed, tries = k, tries + 1
        k = scan.next_open(min(k + 2 ** (tries - 1), scan.most)) or scan.next_open(k + 1)
    if k is None or best is None:
        return None
    while not clock.is_out_of_time():
        if not (skipped := sorted({*range(failed + 1, best[0].problem.k)} - scan.proved)):
            break
        if found := search(middle := skipped[len(skipped) // 2]):
            best = found
        else:
            failed = middle
    return best


def _descend(scan: Scan, best: Valid) -> Valid:
    """Each search starts from the last split, without its smallest groups."""
    clock, job = scan.clock, best[0]
    has_loss = registry.name_of("loss", job.problem.loss) != defaults.NO_LOSS
    is_polished = has_loss or not all(rule.is_hard for rule in job.problem.requirements())
    reserve = _POLISH_PART * is_polished * (clock.limit or 0)
    for k in range(job.problem.k - 1, 0, -1):
        if clock.is_out_of_time(-reserve):
            break
        if k in scan.proved:
            continue
        start = None if scan.choices.renumbers else _without_smallest(best[1], k)
        if found := scan.search(k, clock.left(grace=-reserve), is_brief=False, start=start):
            best = found
        elif k not in scan.proved:
            break
    return best


def _without_smallest(labels: dc.Array, k: int) -> dc.Array:
    largest = np.sort(np.argsort(-np.bincount(labels), kind="stable")[:k])
    return np.where(np.isin(labels, largest), np.searchsorted(largest, labels), -1)


def _polish(job: Job, labels: dc.Array, clock: Clock) -> dc.Result:
    job = job.with_limits(time_limit=clock.left())
    if job.start is None and any(rule.is_hard for rule in job.problem.requirements()):
        job = attrs.evolve(job, start=labels)
    with contextlib.suppress(dc.NoSplitFoundError):
        return dc.Run(job).finish()
    status = dc.Status.TIME_LIMIT if clock.limit is not None else dc.Status.STOPPED
    return attrs.evolve(judge(job, labels), status=status, message=MESSAGES[status])


def _verdict(scan: Scan, k: int) -> str:
    if k == 1:
        return "One group keeps every rule."
    if unproved := {*range(1, k)} - scan.proved:
        return (
            f"{k:,} groups are the fewest that were found. It is proved only that "
            f"{min(unproved):,} are needed, so a longer search (time_limit) may find fewer."
        )
    note, choices = f"{k:,} groups are the fewest: fewer are proved impossible.", scan.choices
    if not choices.renumbers and (choices.has_cut_rules or choices.job.per_row.fixed is not None):
        note += " That is with the groups used in their order, from the first."
    is_equal = choices.job.arguments.sizes.shares == "equal"
    if is_equal and "sizes" in getattr(scan.failures.get(k - 1), "rules", ()):
        note += " That is with equal sizes; with shares='free', fewer may do."
    return note

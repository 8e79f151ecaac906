"""Looking for the fewest groups that keep the rules."""

import time

import attrs

from decompose_core.api.jobs import Pose
from decompose_core.errors import ImpossibleError, InputError, NoSplitFoundError, reworded
from decompose_core.model.arrays import Array
from decompose_core.reading.arguments import Arguments
from decompose_core.result import Result
from decompose_core.running import Job, Run
from decompose_core.running.context import any_valid_split
from decompose_core.running.failures import explained

_TRIAL_SECONDS = 3.0
_TRIAL_SECONDS_A_ROW = 5e-4
_HASTE = 0.1
_SINGLE_STEPS = 3
_PATIENCE = 100


@attrs.define(eq=False)
class Scan:
    """Walks up through the numbers of groups. `failures` has why each one tried gave no split."""

    pose: Pose
    arguments: Arguments
    rows: int
    failures: dict[int, InputError] = attrs.field(factory=dict)
    ruled_out: set[int] = attrs.field(factory=set)
    began: float = attrs.field(factory=time.monotonic)

    def job(self, k: int) -> Job | None:
        try:
            return self.pose(self.arguments.with_k(k).with_time(time.monotonic() - self.began))
        except InputError as error:  # Such as a cell that names a group beyond this k.
            self._fail(k, error)
            return None

    def _fail(self, k: int, error: InputError) -> None:
        self.failures[k] = error
        if not isinstance(error, NoSplitFoundError):
            self.ruled_out.add(k)

    @property
    def most(self) -> int:
        names = self.arguments.group_names
        return min(self.rows, len(names)) if names else self.rows

    def next(self, k: int) -> Job:
        """The job of the first k from this one that no quick proof rules out."""
        first, last = k, self.most
        for _ in range(_PATIENCE):
            if k > last:
                break
            if job := self.job(k):
                return job
            needed = min(self._groups_needed(k), last)
            # The bounds may depend on k, so a jump is made only if its far end fails likewise.
            can_jump = needed > k + 1 and not self.job(needed - 1)
            if can_jump and self._groups_needed(needed - 1) >= needed:
                self.ruled_out.update(range(k, needed))
                k = needed - 1
            k += 1
        raise self._refusal(first, k - 1)

    def _groups_needed(self, k: int) -> int:
        return int(getattr(self.failures[k], "groups_needed", 0))

    def _refusal(self, first: int, last: int) -> InputError:
        for kind in (NoSplitFoundError, ImpossibleError):
            found = {k: error for k, error in self.failures.items() if isinstance(error, kind)}
            # A lack of groups says little where more groups were tried too.
            telling = [k for k in sorted(found) if not self._groups_needed(k)] or sorted(found)[-1:]
            if telling and (kind is NoSplitFoundError or last in found):
                before = f"No k from 1 to {last:,} gives a split. With {telling[0]:,}: "
                return reworded(found[telling[0]], before, "")
        return self.failures.get(first + 1, self.failures[last])

    def valid_split(self, job: Job, is_hasty: bool) -> Array | None:
        seconds = _TRIAL_SECONDS + _TRIAL_SECONDS_A_ROW * self.rows
        if job.limits.time_limit is not None:
            whole = job.limits.time_limit / 2
            seconds = min(seconds, whole) if is_hasty else whole
        try:
            with explained(job):
                seconds *= _HASTE if is_hasty else 1
                return any_valid_split(job, job.problem, seconds, is_hasty)
        except (ImpossibleError, NoSplitFoundError) as error:
            self._fail(job.problem.k, error)
            return None


def fewest(scan: Scan) -> Result:
    """A full search that fails is slow. So brief ones find a k with a split, and full ones then
    try for one group fewer until the first of them fails."""
    try:
        job, labels = _climb(scan, is_hasty=True)
    except NoSplitFoundError:
        job, labels = _climb(scan, is_hasty=False)
    else:
        for k in sorted({*range(1, job.problem.k)} - scan.ruled_out, reverse=True):
            if not (trial := scan.job(k)):
                continue
            if (found := scan.valid_split(trial, is_hasty=False)) is None:
                break
            job, labels = trial, found
    job = scan.job(k := job.problem.k) or job
    try:
        result = Run(job).finish()
    except NoSplitFoundError:
        result = Run(attrs.evolve(job, start=labels)).finish()
    return attrs.evolve(result, notes=(*result.notes, _verdict(scan, k)))


def _climb(scan: Scan, is_hasty: bool) -> tuple[Job, Array]:
    """Step up, in growing strides, to a k with a split. Then halve the last stride."""
    job, failed, tries = scan.next(1), 0, 0
    while (labels := scan.valid_split(job, is_hasty)) is None:
        failed, tries = job.problem.k, tries + 1
        stride = 2 ** max(tries - _SINGLE_STEPS, 0)
        job = scan.next(max(min(failed + stride, scan.most), failed + 1))
    while skipped := sorted({*range(failed + 1, job.problem.k)} - scan.ruled_out):
        trial = scan.job(middle := skipped[len(skipped) // 2])
        if trial and (found := scan.valid_split(trial, is_hasty)) is not None:
            job, labels = trial, found
        else:
            failed = middle
    return job, labels


def _verdict(scan: Scan, k: int) -> str:
    if k == 1:
        return "One group keeps every rule."
    unproved = {*range(1, k)} - scan.ruled_out
    if unproved:
        return (
            f"{k:,} groups are the fewest that were found. It is proved only that "
            f"{min(unproved):,} are needed, so a longer search (time_limit) may find fewer."
        )
    note = f"{k:,} groups are the fewest: fewer are proved impossible."
    if scan.arguments.sizes.shares == "equal" and "sizes" in getattr(
        scan.failures.get(k - 1), "rules", ()
    ):
        note += " That is with equal sizes; with shares='free', fewer may do."
    return note

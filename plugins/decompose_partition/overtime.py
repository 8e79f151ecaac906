"""The short while after a stop, in which a solver may still finish a split."""

import attrs

import decompose_core as dc

# A call may take 1.1 t + 1 seconds. The rest of that second is for scoring the split.
_SECONDS = 0.3
_PART_OF_THE_LIMIT = 0.08


class StoppedError(Exception):
    """A long piece of work was given up, because the run was asked to stop."""


@attrs.define(eq=False)
class Overtime:
    """One allowance for all the work that follows a time limit or Ctrl-C."""

    ctx: dc.Context
    seconds: float = _SECONDS
    _end: float | None = None

    def is_over(self) -> bool:
        if not self.ctx.should_stop():
            self._end = None
            return False
        now, limit = self.ctx.elapsed(), self.ctx.time_limit
        if self._end is None:
            is_out_of_time = limit is not None and now >= limit
            self._end = (1 + _PART_OF_THE_LIMIT) * (limit or 0) if is_out_of_time else now
        return now > self._end + self.seconds

"""What the core asks of this plugin, as the service "distributions"."""

import decompose_core as dc
from decompose_distributions import domain, holdout, infeasibility, tails


class Distributions:
    """The checks before and after the split of any distribution."""

    check_domain = staticmethod(domain.check_domain)
    infeasibility = staticmethod(infeasibility.infeasibility)
    hold_out = staticmethod(holdout.hold_out)

    def add_tail_points(
        self, problem: dc.Problem, points: dc.Array
    ) -> tuple[dc.Array, dc.Array, dc.Array] | None:
        target = problem.target
        assert isinstance(target, dc.Distribution)
        return tails.add_tail_points(target, points, problem.loss.domain(target.dim).moment)

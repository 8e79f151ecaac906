"""What the core asks of this plugin, as the service "distributions"."""

from decompose_distributions import domain, holdout, infeasibility, tails


class Distributions:
    """The checks before and after the split of any distribution."""

    check_domain = staticmethod(domain.check_domain)
    infeasibility = staticmethod(infeasibility.infeasibility)
    add_tail_points = staticmethod(tails.add_tail_points)
    hold_out = staticmethod(holdout.hold_out)

"""Whether a loss is defined and finite on a distribution."""

import numpy as np

import decompose_core as dc


def check_domain(domain: dc.Domain, target: dc.Distribution) -> None:
    """Refuse a target that reaches outside the domain, or lacks the moment that it needs."""
    lower, upper = target.bounds
    beyond = (np.less_equal, np.greater_equal) if target.is_discrete else (np.less, np.greater)
    below = beyond[0](lower, domain.lower) & np.isfinite(domain.lower)
    above = beyond[1](upper, domain.upper) & np.isfinite(domain.upper)
    if below.any() or above.any():
        raise dc.InputError(
            f"The distribution ranges from {lower.tolist()} to {upper.tolist()}, outside the "
            f"loss's domain, between {domain.lower} and {domain.upper}. Bound or truncate the "
            f"distribution. {domain.hint}".strip()
        )
    if domain.moment and not target.has_moment(domain.moment):
        moment = {1: "mean", 2: "variance"}.get(int(domain.moment), "moment of that order")
        raise dc.InputError(
            f"The distribution has no finite {moment}, so this loss is infinite for every split. "
            "Truncate the distribution, or choose a loss that grows more slowly."
        )

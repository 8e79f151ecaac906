"""A scikit-learn estimator for groups of chosen sizes."""

import decompose_core as dc

try:
    import sklearn.base  # noqa: F401
except ImportError:
    raise dc.MissingExtraError("decompose_sklearn", "sklearn") from None

from decompose_sklearn.estimator import BalancedGroups

__all__ = ["BalancedGroups"]

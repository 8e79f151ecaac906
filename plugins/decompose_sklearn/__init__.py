"""For scikit-learn: an estimator for groups of chosen sizes, and a cross-validator."""

import decompose_core as dc

try:
    import sklearn.base  # noqa: F401
except ImportError:
    raise dc.MissingExtraError("decompose_sklearn", "sklearn") from None

from decompose_sklearn.estimator import BalancedGroups
from decompose_sklearn.folds import BalancedKFold

__all__ = ["BalancedGroups", "BalancedKFold"]

"""`BalancedGroups`: `decompose` behind the interface of k-means-constrained."""

import math
import warnings
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from joblib import effective_n_jobs
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils import assert_all_finite, check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

import decompose_core as dc
from decompose_sklearn.bounded import assign_within

_STARTS_IN_A_SEARCH = 10
_BLOCK_VALUES = 1_000_000
_FLOATS = [np.float64, np.float32]
_OWN_NAMES = {"min_size": "size_min", "max_size": "size_max"}


class BalancedGroups(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator
):
    """Clustering into groups of equal, bounded or listed sizes.

    Args:
        n_clusters: The number of groups.
        size_min: The fewest rows, for all groups or for each.
        size_max: The most rows, likewise. With neither bound and no `shares`, sizes are equal.
        init: "k-means++" or "random" leave the starts to the solver. An array of centres, or a
            function of `(X, n_clusters, random_state)` that returns one, gives the start.
        n_init: One search, which has many starts of its own, is run for every ten or part of ten.
        max_iter: The most steps of a search, or None for no limit.
        tol: Accepted and unused: a search ends when it no longer improves the split.
        verbose: Show a progress bar.
        random_state: A seed, a `RandomState`, or None for NumPy's global generator.
        copy_x: Accepted and unused: `X` is never changed.
        n_jobs: The number of threads; −1 is all cores. It does not change the result.
        loss: A loss component, as for `decompose`.
        shares: "equal", "free" or a list of proportions.
        solver: A solver component, as for `decompose`.
        metric: "euclidean", or "precomputed" if `X` is a square matrix of distances or other
            costs. For similarities, also give `loss={"name": "precomputed", "sign": -1}`. New
            rows are then given by their costs to the fitted ones.
        combine: "mean", "sum" or "max", as for `decompose`.
        may_be_empty: Let groups stay empty; their centres are then NaN. Without it, a `size_min`
            of 0 counts as 1.

    Attributes:
        labels_: The group of each row.
        cluster_centers_: The mean of each group, of shape (n_clusters, n_features). With a
            matrix, that is its mean cost to each fitted row.
        inertia_: The sum of squared distances from the rows to their own groups' means. With a
            matrix, it is what that sum would be if the matrix held squared distances.
        n_iter_: The number of steps that the best search took.
        result_: The `Result` of that search. It holds the rows.
    """

    __metadata_request__fit: ClassVar[dict[str, Any]] = {"sample_weight": None}

    def __init__(
        self,
        n_clusters: int = 8,
        size_min: Any = None,
        size_max: Any = None,
        init: Any = "k-means++",
        n_init: int | str = 10,
        max_iter: int | None = 300,
        tol: float = 1e-4,
        verbose: int = False,
        random_state: Any = None,
        copy_x: bool = True,
        n_jobs: int | None = 1,
        *,
        loss: Any = "variance",
        shares: Any = None,
        solver: Any = "auto",
        metric: str = "euclidean",
        combine: str = "mean",
        may_be_empty: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.size_min = size_min
        self.size_max = size_max
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.copy_x = copy_x
        self.n_jobs = n_jobs
        self.loss = loss
        self.shares = shares
        self.solver = solver
        self.metric = metric
        self.combine = combine
        self.may_be_empty = may_be_empty

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Split the rows of `X`. `y` is ignored.

        `sample_weight=` weights the loss and the centres, and equal shares then count weight.
        """
        # Not a named parameter: scikit-learn's checks would then demand that a weight of 2 equals
        # a repeated row, which cannot hold where sizes count rows.
        weights = params.pop("sample_weight", None)
        if params:
            raise TypeError(f"fit() got an unexpected keyword argument {min(params)!r}")
        if weights is not None and self._is_matrix:
            raise dc.InputError(
                "sample_weight does not go with metric='precomputed'. Use dc.decompose for that."
            )
        self._check_parameters()
        rows = self._read(X, reset=True)
        if (count := rows.shape[0]) < self.n_clusters and not self.may_be_empty:
            raise dc.ImpossibleError(
                f"n_samples={count} is below n_clusters={self.n_clusters}, and no group may "
                "be empty. Lower n_clusters."
            )
        random = check_random_state(self.random_state)
        centres = self._first_centres(rows, random)
        start = None if centres is None else _squared_distances(rows, centres).argmin(axis=1)
        starts = self.n_init if centres is None and not isinstance(self.n_init, str) else 1
        seeds = random.randint(2**31 - 1, size=math.ceil(starts / _STARTS_IN_A_SEARCH)).tolist()
        results = (self._search(rows, weights, start, seed) for seed in seeds)
        result = min(results, key=lambda each: each.objective)
        masses = np.ones(count) if weights is None else np.asarray(weights, dtype=np.float64)
        totals = np.bincount(result.labels, masses, len(result.sizes))
        means = _group_means(rows, result.labels, totals, masses)
        order = self._order(means, centres)
        self.result_ = result
        self._renumbered = np.argsort(order).astype(np.int32)
        self.labels_ = self._renumbered[result.labels]
        self.cluster_centers_ = means[order].astype(rows.dtype)
        if self._is_matrix:
            own = means[result.labels, np.arange(count)] * result.config["loss"]["sign"]
            self._losses = np.bincount(result.labels, own, len(means)) / result.sizes.clip(1)
            self.inertia_ = float(own.sum()) / 2
        else:
            self.inertia_ = _inertia(result.points, means, result.labels, masses)
        self.n_iter_ = len(result.history["objective"])
        self._n_features_out = len(means)
        return self

    def predict(self, X: Any, size_min: Any = None, size_max: Any = None) -> dc.Array:
        """The group of each new row, by the prices or cuts that balanced the fitted groups.

        Args:
            X: The rows. Each is placed alone, whatever the others are, unless a bound is given.
            size_min: The fewest of these rows in a group, or "init" for the estimator's own.
                With a bound, the rows go to the centres with the least total squared distance.
            size_max: The most, likewise.
        """
        rows = self._new_rows(X)
        if size_min is None and size_max is None:
            labels = self.result_.predict(rows)
            return self._renumbered[labels]
        is_plain = self.result_.config["loss"] == {"name": "variance", "feature_weights": None}
        if not (is_plain or self._is_matrix):
            raise dc.InputError(
                "predict keeps size bounds only under the plain loss 'variance'. Leave the bounds "
                "out, or add the rows with result_.extend."
            )
        least = self.size_min if _is_init(size_min) else size_min
        most = self.size_max if _is_init(size_max) else size_max
        if not self.result_.sizes.all():
            raise dc.InputError("An empty group has no centre, so predict takes no size bounds.")
        return assign_within(self._costs(rows), least, most).astype(np.int32)

    def transform(self, X: Any) -> dc.Array:
        """The Euclidean distance from each row to each centre, or its mean cost in each group."""
        rows = self._new_rows(X)
        found = self._mean_costs(rows) if self._is_matrix else np.sqrt(self._costs(rows))
        return found.astype(rows.dtype, copy=False)

    def score(self, X: Any, y: Any = None) -> float:
        """Minus the sum of squared distances from the rows to their nearest centres."""
        return -float(np.nanmin(self._costs(self._new_rows(X)), axis=1).sum())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.input_tags.sparse, tags.input_tags.pairwise = True, self._is_matrix
        return tags

    @property
    def _is_matrix(self) -> bool:
        return self.metric == "precomputed"

    def _read(self, X: Any, reset: bool) -> Any:
        """The framework checks a matrix's cells, as it can name them."""
        finite = not self._is_matrix
        if self._is_matrix and hasattr(X, "columns") and reset:
            _refuse_other_order(X)
        return validate_data(
            self, X, dtype=_FLOATS, accept_sparse="csr", ensure_all_finite=finite, reset=reset
        )

    def _new_rows(self, X: Any) -> Any:
        check_is_fitted(self, "result_")
        assert_all_finite(rows := self._read(X, reset=False), input_name="X")
        return rows

    def _mean_costs(self, rows: Any) -> dc.Array:
        return _group_means(rows.T, self.labels_, np.bincount(self.labels_)).T

    def _costs(self, rows: Any) -> dc.Array:
        """Squared distances to the centres, or what a matrix of squared distances makes them."""
        if not self._is_matrix:
            return _squared_distances(rows, self.cluster_centers_)
        losses = self._losses[np.argsort(self._renumbered)]
        return np.asarray(self.result_.config["loss"]["sign"] * self._mean_costs(rows) - losses / 2)

    def _loss(self, rows: Any) -> Any:
        name = self.loss.get("name") if isinstance(self.loss, Mapping) else self.loss
        is_given = name == "precomputed" or isinstance(self.loss, dc.MatrixLoss)
        if is_given != self._is_matrix and self.loss != "variance":
            raise dc.InputError(
                "metric='precomputed' and the loss 'precomputed' go only with each other. Give "
                "both, or the metric alone."
            )
        if is_given or not self._is_matrix:
            return self.loss
        if sparse.issparse(rows):
            warnings.warn(
                "In a sparse matrix an absent pair costs 0, so linked rows will be kept apart. To "
                "keep them together, give similarities, and loss={'name': 'precomputed', 'sign': "
                "-1}. To silence this, give loss='precomputed'.",
                dc.DecomposeWarning,
                stacklevel=2,
            )
        return "precomputed"

    def _check_parameters(self) -> None:
        for name, also in (("n_clusters", 1), ("n_init", "auto"), ("max_iter", None)):
            value = getattr(self, name)
            if not (isinstance(value, Integral) and int(value) >= 1) and value != also:
                raise dc.InputError(f"{name} must be a whole number of at least 1, not {value!r}.")
        if self.metric not in ("euclidean", "precomputed"):
            raise dc.InputError(
                f"metric must be 'euclidean' or 'precomputed', not {self.metric!r}. For another, "
                "give the matrix from sklearn.metrics.pairwise_distances, or choose a loss."
            )
        if self._is_matrix and not isinstance(self.init, str):
            raise dc.InputError("A matrix has no centres to start from. Leave init out.")
        if not (isinstance(self.tol, Real) and float(self.tol) >= 0):
            raise dc.InputError(f"tol must be a number of at least 0, not {self.tol!r}.")

    def _first_centres(self, rows: dc.Array, random: np.random.RandomState) -> dc.Array | None:
        if isinstance(self.init, str):
            if self.init in ("k-means++", "random"):
                return None
            raise dc.InputError(
                f"init must be 'k-means++', 'random' or an array of centres, not {self.init!r}."
            )
        given = self.init(rows, self.n_clusters, random) if callable(self.init) else self.init
        centres = check_array(given, input_name="init")
        if centres.shape != (wanted := (self.n_clusters, rows.shape[1])):
            raise dc.InputError(f"init must have the shape {wanted}, not {centres.shape}.")
        return centres

    def _search(self, rows: Any, weights: Any, start: dc.Array | None, seed: int) -> dc.Result:
        try:
            result = dc.decompose(
                rows,
                self.n_clusters,
                loss=self._loss(rows),
                shares=self.shares,
                sample_weight=weights,
                min_size=self.size_min if self.may_be_empty else _at_least_one(self.size_min),
                max_size=self.size_max,
                combine=self.combine,
                may_be_empty=self.may_be_empty,
                solver=self.solver,
                init=start,
                seed=seed,
                max_steps=self.max_iter,
                progress=bool(self.verbose),
                n_jobs=effective_n_jobs(self.n_jobs),
            )
        except dc.InputError as error:
            message = str(error)
            for theirs, ours in _OWN_NAMES.items():
                message = message.replace(theirs, ours)
            error.args = (message,)
            raise
        if result.status is dc.Status.INTERRUPTED:
            # Otherwise Ctrl-C would only hurry a grid search on to its next fit.
            raise KeyboardInterrupt
        return result

    def _order(self, means: dc.Array, centres: dc.Array | None) -> dc.Array:
        """Which group takes each number: the one that grew from that centre, if any was given."""
        has_own_sizes = any(np.ndim(rule) for rule in (self.size_min, self.size_max, self.shares))
        if centres is None or has_own_sizes or np.isnan(means).any():
            return np.arange(len(means))
        return linear_sum_assignment(cdist(centres, means, "sqeuclidean"))[1]


def _at_least_one(least: Any) -> Any:
    if np.ndim(least):
        return [_at_least_one(each) for each in least]
    return 1 if isinstance(least, Integral) and least == 0 else least


def _group_means(rows: Any, labels: dc.Array, sizes: dc.Array, masses: Any = 1.0) -> dc.Array:
    """In blocks, so that rows in single precision are never all copied."""
    totals = np.zeros((len(sizes), rows.shape[1]))
    cells = (masses * np.ones(len(labels)), (labels, np.arange(len(labels))))
    members = sparse.csc_array(cells, shape=(len(sizes), len(labels)))
    sizes = np.where(sizes > 0, sizes, np.nan)
    if sparse.issparse(rows):
        return np.asarray((members @ rows).toarray() / sizes[:, None])
    for some in _blocks(rows):
        totals += members[:, some] @ rows[some]
    return totals / sizes[:, None]


def _blocks(rows: Any) -> Iterator[slice]:
    step = _BLOCK_VALUES // rows.shape[1] + 1
    return (slice(start, start + step) for start in range(0, rows.shape[0], step))


def _inertia(rows: dc.Array, means: dc.Array, labels: dc.Array, masses: dc.Array) -> float:
    offsets = (rows[some] - means[labels[some]] for some in _blocks(rows))
    return float(np.nansum(masses * np.concatenate([np.vecdot(each, each) for each in offsets])))


def _squared_distances(rows: Any, centres: dc.Array) -> dc.Array:
    blocks = (
        rows[some].toarray() if sparse.issparse(rows) else rows[some] for some in _blocks(rows)
    )
    return np.vstack([cdist(block, centres, "sqeuclidean") for block in blocks])


def _refuse_other_order(matrix: Any) -> None:
    lines, columns = list(getattr(matrix, "index", ())), list(matrix.columns)
    if lines != columns and set(lines) == set(columns):
        raise dc.InputError("The matrix's lines and columns differ in order. Give X[X.index].")


def _is_init(bound: Any) -> bool:
    return isinstance(bound, str) and bound == "init"

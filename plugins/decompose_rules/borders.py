"""A price on the links between groups, which makes their borders short."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import decompose_core as dc
from decompose_rules.connected import Connected
from decompose_rules.wording import counted

_PATCHES = 15
_PART_OF_THE_LOSS = 0.3
"""At the default price, the borders of compact groups cost about this part of their loss."""


@attrs.frozen(eq=False)
class Borders(dc.Rule):
    """Few links join neighbours in different groups. The price comes from the data by default."""

    neighbours: Any = dc.option(None, "As for the rule connected.")
    smooth: float = dc.option(1.0, "A factor on the default price.")

    @property
    def reads_points(self) -> bool:
        return self.neighbours is None

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        if not 0 <= self.smooth < np.inf:
            raise dc.InputError(f"smooth must be a finite number, 0 or more, not {self.smooth}.")
        links = self._links(data)
        is_default = self.price is None and not self.soft
        price = self.smooth * _usual_price(data, links, k) if is_default else None
        # Each link is one neighbour that its first row would like to have in its group.
        return [dc.terms.Cover(links, np.diff(links.indptr), price=price)]

    def _links(self, data: dc.RuleData) -> Any:
        graph = Connected(self.neighbours).graph(data)
        return sparse.triu(graph + graph.T, 1, format="csr")

    def for_sections(self, data: dc.RuleData, sections: Sequence[dc.Array]) -> list[dc.Rule]:
        parts: list[Any] = Connected(self.neighbours).for_sections(data, sections)
        return [attrs.evolve(self, neighbours=part.neighbours) for part in parts]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        heads, tails = self._links(data).nonzero()
        cut = np.count_nonzero(labels[heads] != labels[tails])
        return f"The borders cut {cut:,} of {counted(len(heads), 'link')} between neighbours."


def _usual_price(data: dc.RuleData, links: Any, k: int) -> float:
    """From patches that are grown along the links to the weight of a group: loss over border."""
    weights, (heads, tails) = data.weights, links.nonzero()
    whole, losses, cuts = data.loss_of(np.flatnonzero(data.kept)) / k, [], []
    marks = (np.arange(_PATCHES) + 0.5) / _PATCHES * weights.sum()
    for seed in np.searchsorted(np.cumsum(weights), marks):
        steps = dijkstra(links, directed=False, indices=seed, unweighted=True)
        order = np.argsort(steps, kind="stable")[: np.isfinite(steps).sum()]
        patch = order[: 1 + np.searchsorted(np.cumsum(weights[order]), weights.sum() / k)]
        # A diverse group's loss is mostly that of the whole table, which no split changes.
        loss = data.loss_of(patch)
        losses.append(min(abs(loss), abs(loss - whole)))
        cuts.append(np.count_nonzero(np.isin(heads, patch) != np.isin(tails, patch)) / 2)
    return float(_PART_OF_THE_LOSS * np.mean(losses) / max(np.mean(cuts), 1.0)) or 1.0 * (k > 1)

"""Many columns at once: how far the groups' means are apart in each, here and by lot."""

import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.balance import Differences
from decompose_report.charts.chart import Axis, Chart, Dots
from decompose_report.subject import MOST_COLUMNS

_MOST_DRAWS = 200
_LOTS_BESIDE_ONE_SPLIT = 30


def differences(found: Differences) -> Chart:
    count, draws = min(len(found.titles), MOST_COLUMNS), found.found.shape[1]
    is_one, rng = draws == 1, np.random.default_rng(0)
    lots = found.by_lot[:count, : _LOTS_BESIDE_ONE_SPLIT if is_one else _MOST_DRAWS]
    # Evenly spaced by rank, so that the largest difference is always drawn.
    ranks = np.unique(np.linspace(draws - 1, 0, _MOST_DRAWS).astype(int))
    own = np.sort(found.found[:count], axis=1)[:, ranks]

    def dots(gaps: dc.Array, is_grey: bool) -> Dots:
        is_single = is_one and not is_grey
        heights = -np.arange(count)[:, None] + rng.uniform(-0.25, 0.25, gaps.shape) * (
            not is_single
        )
        groups = None if is_grey else np.zeros(gaps.size, dtype=int)
        widths = np.full(gaps.size, 10.0 if is_single else 4.0)
        return Dots(gaps.ravel(), heights.ravel(), groups, widths, 1.0 if is_single else 0.5)

    widest = float(max(own.max(), lots.max())) or 1.0
    titles = (wording.shortened(title, 18) for title in found.titles[:count])
    rest = len(found.titles) - count
    more = f"the first {count} of {len(found.titles):,} columns" if rest else ""
    return Chart(
        name="differences",
        caption=(
            "For each column, the widest gap between two groups' means"
            f"{' in one section' * found.has_sections}, in standard deviations. "
            f"Blue is {'this split' if is_one else 'the draws'}, and grey dots are random splits. "
            "Further left is more alike."
        ),
        x=Axis("standardised difference", -0.02 * widest, 1.04 * widest),
        y=Axis(
            more, 0.4 - count, 0.6, marks=tuple((-row, text) for row, text in enumerate(titles))
        ),
        aspect=min(34 / count, 5),
        dots=[dots(lots, True), dots(own, False)],
        legend=("by lot", "this split" if is_one else "the draws"),
    )

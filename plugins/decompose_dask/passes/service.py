"""What the core asks of this plugin, as the service "passes"."""

from decompose_dask.passes.arguments import sizes_on_cluster, survey_table
from decompose_dask.passes.scoring import score


class Passes:
    """The first pass over a table and the last. Solvers make the others, with `tally`."""

    survey = staticmethod(survey_table)
    sizes = staticmethod(sizes_on_cluster)
    score = staticmethod(score)

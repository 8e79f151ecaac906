"""What the core asks of this plugin, as the service "passes"."""

from decompose_dask.passes.scoring import score
from decompose_dask.passes.surveying import survey


class Passes:
    """The first pass over a table and the last. Solvers make the others, with `tally`."""

    survey = staticmethod(survey)
    score = staticmethod(score)

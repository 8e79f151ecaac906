"""What the core calls as the service "workflows"."""

from typing import Any

import decompose_core as dc
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.job import Job
from decompose_workflows.auditing import audit
from decompose_workflows.describing.describer import Describer
from decompose_workflows.draws import make_draws
from decompose_workflows.evaluating import evaluate
from decompose_workflows.extending.extend import extend
from decompose_workflows.failures import explain
from decompose_workflows.far_pins import warn_of_far_pins
from decompose_workflows.layouts import filled_matrix, warn_of_repeats
from decompose_workflows.named_tags import warn_of_names
from decompose_workflows.predicting.predictor import Predictor
from decompose_workflows.proving import prove
from decompose_workflows.ranges import solve_for_any_k
from decompose_workflows.restoring import recompute_checks
from decompose_workflows.rounds import make_rounds
from decompose_workflows.sections import split_sections
from decompose_workflows.starts import read_start


class Workflows:
    describer = staticmethod(Describer)
    draws = staticmethod(make_draws)
    evaluate = staticmethod(evaluate)
    explain = staticmethod(explain)
    extend = staticmethod(extend)
    filled_matrix = staticmethod(filled_matrix)
    predictor = staticmethod(Predictor)
    prove = staticmethod(prove)
    read_start = staticmethod(read_start)
    recompute_checks = staticmethod(recompute_checks)
    rounds = staticmethod(make_rounds)
    warn_of_names = staticmethod(warn_of_names)
    warn_of_repeats = staticmethod(warn_of_repeats)

    def solve(self, job: Job) -> dc.Result:
        if job.sections is None:
            return warn_of_far_pins(solve_for_any_k(job))
        [result] = split_sections(job, lambda section: [solve_for_any_k(section.job)])
        return warn_of_far_pins(result)

    def audit(self, target: Any, labels: Any, arguments: Arguments) -> dc.Result:
        return warn_of_far_pins(audit(target, labels, arguments))

"""What the core calls as the service "workflows"."""

from decompose_core import Result
from decompose_core.reading.job import Job
from decompose_workflows.auditing import audit, cost_of_rules
from decompose_workflows.draws import make_draws
from decompose_workflows.extending.extend import extend
from decompose_workflows.predicting.predictor import Predictor
from decompose_workflows.proving import prove
from decompose_workflows.ranges import solve_for_any_k
from decompose_workflows.rounds import make_rounds
from decompose_workflows.sections import split_sections


class Workflows:
    audit = staticmethod(audit)
    cost_of_rules = staticmethod(cost_of_rules)
    draws = staticmethod(make_draws)
    extend = staticmethod(extend)
    predictor = staticmethod(Predictor)
    prove = staticmethod(prove)
    rounds = staticmethod(make_rounds)

    def solve(self, job: Job) -> Result:
        if job.sections is None:
            return solve_for_any_k(job)
        return split_sections(job, lambda section: [solve_for_any_k(section.job)])[0]

"""Telling the user of failed replications and warnings."""

from mcsim.analysis.problems import Problem, problems
from mcsim.report.escaping import one_line
from mcsim.report.progress import Progress
from mcsim.store.results import Results

_PROBLEMS_SHOWN = 10


def report_problems(results: Results, progress: Progress) -> None:
    """List the commonest errors and warnings."""
    found = problems(results)
    for problem in found[:_PROBLEMS_SHOWN]:
        progress.warn(_problem_line(problem))
    if len(found) > _PROBLEMS_SHOWN:
        progress.warn(f"... and {len(found) - _PROBLEMS_SHOWN} other messages; see mcsim report.")


def _problem_line(problem: Problem) -> str:
    verb = {"error": "failed", "warning": "warned", "output": "gave a bad output"}[problem.kind]
    return (
        f"{problem.method} {verb} in {problem.count:,} of {problem.out_of:,} replications: "
        f"{one_line(problem.message)[:200]} (first at {problem.example})"
    )

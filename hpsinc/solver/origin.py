"""What a problem's functions were when it was solved, for whatever solves it again."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hpsinc.expressions.tracing import Trace
from hpsinc.problem.statement import Problem, parsed, quiet_problem

if TYPE_CHECKING:
    from hpsinc.expressions.sampled.fingerprints import Fingerprint


@dataclass(frozen=True, eq=False)
class Origin:
    """By coefficient ("p", "q" or "w"), what is remembered of one given as a Python function.

    A trace is the formula that it was seen to compute. One that is only sampled has a fingerprint.
    """

    traces: Mapping[str, Trace]
    fingerprints: Mapping[str, "Fingerprint"]

    @classmethod
    def of(cls, problem: Problem) -> "Origin":
        given = parsed(problem)
        traces = {role: s for role, s in given.sources.items() if isinstance(s, Trace)}
        return cls(traces, {function.role: function.fingerprint() for function in given.sampled})

    def restored(self, problem: Problem) -> Problem:
        """Unpickling traces each function anew; where that gives another, the old trace holds."""
        sources = parsed(problem).sources
        changed = {role: trace for role, trace in self.traces.items() if sources.get(role) != trace}
        if not changed:
            return problem
        return quiet_problem(**problem.arguments() | parsed(problem).as_arguments(self.traces))

    def require_unchanged(self, problem: Problem) -> None:
        """Raise an `InputError` if a sampled function no longer gives what it gave."""
        for role, fingerprint in self.fingerprints.items():
            fingerprint.require_unchanged(role, parsed(problem).stated[role])


def calls_so_far(problem: Problem) -> int:
    """How often the problem's sampled functions have been evaluated."""
    return sum(function.log.count for function in parsed(problem).sampled)

"""The one loop that finds levels: the method that promises to be cheapest takes the next turn."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol, runtime_checkable

from hpsinc.effort import Overrun, TooMuchWorkError, allowance, spent
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import Estimate, Status

_LOG = logging.getLogger("hpsinc")
# A turn that is cut short is mostly lost, so it may take this many nominal seconds in any case,
# and this many times its method's forecast.
_LEAST_TURN, _OVERRUN = 1.5, 2.5

Known = Mapping[int, Estimate]


class InapplicableError(ConvergenceError):
    """A method has found that it is not meant for this problem. The user is not told."""


class Method(Protocol):
    """A way to find the levels of one problem, to the digits of one request.

    `indices` are the levels still wanted, ascending. `known` has the latest estimate of each level,
    from any method. A method keeps what it has worked out from one turn to the next.

    `Search` believes the `Status` that it is given. So a method yields ESTIMATED only after a check
    such as `shooting.counting.opinion.confirmed`, and PROVED only for a rigorous enclosure. Its
    long loops must call `effort.spend`, which is all that can cut a turn short.
    """

    name: str

    def cost(self, indices: list[int], known: Known) -> float:
        """A forecast of the nominal seconds that it would take to finish them. It must be quick."""

    def run(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        """Take one turn, such as one more mesh or one level, and yield what it shows.

        A level is finished once its status is ESTIMATED or PROVED. `ConvergenceError` says that
        this method cannot finish the highest level that is left, however long it runs.
        """


@runtime_checkable
class Planner(Protocol):
    """A method whose plan for the highest level may hinder it on those that are left after it."""

    def drop_plan(self, indices: list[int]) -> bool:
        """Whether it starts afresh for these levels, so that its setbacks no longer count."""


class Search:
    """Shares the work on a request among methods, of which the first wins a tie.

    A forecast may be far off, so each turn has an allowance. A method that overruns it is taken to
    cost at least that much, and gets a longer turn once it is the cheapest again. So no method can
    starve another, and none is given up merely for being slow.
    """

    def __init__(self, methods: Sequence[Method]) -> None:
        self._methods = methods
        self._planners = [method for method in methods if isinstance(method, Planner)]
        self.known: dict[int, Estimate] = {}
        self._sources: dict[int, Method] = {}
        self._least_costs: dict[Method, float] = {}
        self._failures: dict[Method, tuple[int, ConvergenceError]] = {}  # with the level at fault

    def levels(self, indices: list[int]) -> list[Estimate]:
        """Those at ascending indices. `ConvergenceError` gives each method's cause of failure."""
        try:
            while missing := self._missing(indices):
                self._forget_setbacks(missing)
                costs = self._costs(missing)
                if not costs:
                    raise ConvergenceError(". ".join(self._causes(first_bare=True)))
                method = min(costs, key=costs.__getitem__)
                self._turn(method, missing, costs)
        except Overrun as overrun:
            overrun.remarks += self._causes(first_bare=False)
            raise
        return [self.known[k] for k in indices]

    def levels_by_other_methods(self, indices: list[int]) -> list[Estimate]:
        """Finished levels again, if the method that found them did not do well enough."""
        self._methods = [m for m in self._methods if m not in map(self._sources.get, indices)]
        self.known.update({k: replace(self.known[k], status=Status.ROUGH) for k in indices})
        return self.levels(indices)

    def _turn(self, method: Method, missing: list[int], costs: dict[Method, float]) -> None:
        rival = min((costs[other] for other in costs if other is not method), default=math.inf)
        share = max(_LEAST_TURN, _OVERRUN * costs[method], rival)
        start, outcome = spent(), "made progress"
        try:
            with allowance(share):
                for estimate in method.run(missing, self.known):
                    self.known[estimate.index], self._sources[estimate.index] = estimate, method
            self._least_costs.pop(method, None)
            self._failures.pop(method, None)
        except TooMuchWorkError as error:
            self._least_costs[method], outcome = max(error.needed, share), f"waits, since {error}"
        except ConvergenceError as error:
            self._failures[method] = max(self._missing(missing), default=-1), error
            outcome = f"failed, since {error}"
        if _LOG.isEnabledFor(logging.INFO):
            answered = sorted(set(missing) - set(self._missing(missing)))
            _LOG.info(
                "%s %s; chosen by the forecasts %s",
                method.name,
                f"answered levels {answered}" if answered else outcome,
                ", ".join(f"{other.name} {cost:.2g} s" for other, cost in costs.items()),
                extra={"method": method.name, "work": spent() - start},
            )

    def _forget_setbacks(self, missing: list[int]) -> None:
        for method in self._planners:
            if method.drop_plan(missing):
                self._least_costs.pop(method, None)
                self._failures.pop(method, None)

    def _missing(self, indices: list[int]) -> list[int]:
        return [
            k for k in indices if k not in self.known or self.known[k].status < Status.ESTIMATED
        ]

    def _costs(self, missing: list[int]) -> dict[Method, float]:
        """A method that failed on a higher level is tried again only when no other is left."""
        candidates = [m for m in self._methods if m not in self._failures] or [
            m for m in self._methods if self._failures[m][0] > missing[-1]
        ]
        return {
            m: max(m.cost(missing, self.known), self._least_costs.get(m, 0.0)) for m in candidates
        }

    def _causes(self, first_bare: bool) -> list[str]:
        """Why each method failed, in their order, since the first says the most about the problem.

        With `first_bare` the first cause opens the message, and so does not name its method.
        """
        names: dict[str, str] = {}
        for method in filter(self._failures.__contains__, self._methods):
            if not isinstance(error := self._failures[method][1], InapplicableError):
                names.setdefault(str(error), method.name)
        return [
            cause if first_bare and not n else f"{name} failed too: {cause}"
            for n, (cause, name) in enumerate(names.items())
        ]

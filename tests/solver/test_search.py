"""The loop over methods, with made-up methods whose work is only counted."""

import logging

import pytest
from flint import arb

import hpsinc
from hpsinc import ConvergenceError
from hpsinc.effort import TooMuchWorkError, allowance, spend, spent
from hpsinc.estimates import Estimate, Status
from hpsinc.solver.search import Search


class Fake:
    """Finds one level a turn, and gives its own `mark` as the value."""

    def __init__(self, mark, forecast, work, fails_at=(), status=Status.ESTIMATED):
        self.name, self.mark, self.turns = f"method {mark}", mark, 0
        self.forecast, self.work, self.fails_at, self.status = forecast, work, fails_at, status

    def cost(self, indices, known):
        return self.forecast

    def run(self, indices, known):
        self.turns += 1
        for _ in range(100):
            spend(self.work / 100, "pretending")
        if indices[-1] in self.fails_at:
            raise ConvergenceError(f"{self.name} cannot")
        yield Estimate(indices[-1], arb(self.mark), arb(0), status=self.status)
        if self.status < Status.ESTIMATED:
            raise ConvergenceError(f"{self.name} is not sure")


def marks(*methods, indices=(0,)):
    return [float(level.value) for level in Search(methods).levels(list(indices))]


def test_the_cheapest_method_answers_and_the_first_wins_a_tie():
    assert marks(Fake(1, 2, 0), Fake(2, 1, 0), Fake(3, 1, 0)) == [2]


@pytest.mark.parametrize("work", [0.1, 3, 100, 1e4])
def test_a_method_that_never_ends_cannot_starve_another(work):
    with allowance(1e6):
        assert marks(Fake(1, 0.01, 1e7), Fake(2, 0.02, work)) == [2]
        assert spent() < 8 * max(work, 1)


def test_a_method_that_failed_on_a_high_level_is_tried_again_on_a_lower_one():
    first, second = Fake(1, 1, 0, fails_at={2}), Fake(2, 2, 0, fails_at={0})
    assert marks(first, second, indices=range(3)) == [1, 2, 2]


def test_a_refusal_gives_every_cause_and_tries_no_method_twice():
    methods = Fake(1, 2, 0, fails_at={0}), Fake(2, 1, 0, fails_at={0})
    with pytest.raises(ConvergenceError, match=r"^method 1 cannot.*method 2 cannot$"):
        marks(*methods)
    assert [method.turns for method in methods] == [1, 1]


@pytest.mark.parametrize("status", [Status.DISPUTED, Status.GUESS, Status.ROUGH])
def test_an_unconfirmed_level_is_no_answer(status):
    assert marks(Fake(1, 1, 0, status=status), Fake(2, 2, 0)) == [2]


def test_running_out_of_work_is_not_taken_for_a_failure():
    with pytest.raises(TooMuchWorkError, match="method 1 cannot"), allowance(50):
        marks(Fake(1, 1, 0, fails_at={0}), Fake(2, 2, 100))


def test_the_log_says_which_method_answered_and_why(caplog):
    with caplog.at_level(logging.INFO, "hpsinc"):
        hpsinc.solve("x^4")
        hpsinc.solve("x^4", digits=700)
    answers = [r for r in caplog.records if "answered levels [0]" in r.message]
    assert [r.method for r in answers] == ["Sinc", "Taylor steps"]
    assert all("forecasts" in r.message and r.work > 0 for r in answers)

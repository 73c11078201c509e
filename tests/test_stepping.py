import threading

import flint
import pytest
from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.series import COMPLEX_SERIES, REAL_SERIES
from hpsinc.expressions.functions import exp
from hpsinc.expressions.tree import ONE, X
from hpsinc.shooting import stepping
from hpsinc.shooting.decisions import UndecidedError


def shoot():
    """u = exp(exp(x)) solves u'' = (exp(x) + exp(2x))·u."""
    start = stepping.State(arb(0), arb(1).exp(), arb(1).exp(), 1)
    return stepping.advance(start, arb(1), ONE, exp(X) + exp(2 * X))


def test_steps_enclose_the_solution():
    with ball_precision(120):
        u = shoot().u
        assert u.contains(arb(1).exp().exp())
        assert u.rad() < 1e-30


@pytest.mark.parametrize(
    ("series", "cap", "early"),
    [(REAL_SERIES, 3, True), (REAL_SERIES, 3, False), (COMPLEX_SERIES, 0, True)],
)
def test_a_series_shortened_by_another_thread_is_noticed(monkeypatch, series, cap, early):
    evaluate = stepping.evaluate

    def interfere():
        thread = threading.Thread(target=setattr, args=(flint.ctx, "cap", cap))
        thread.start()
        thread.join()

    def disturbed(exprs, arithmetic, x):
        if arithmetic is series and early:
            interfere()
        values = evaluate(exprs, arithmetic, x)
        if arithmetic is series:
            interfere()
        return values

    monkeypatch.setattr(stepping, "evaluate", disturbed)
    with ball_precision(120), pytest.raises(UndecidedError):
        shoot()

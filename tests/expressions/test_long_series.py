"""Functions of a long series agree with FLINT's own."""

import pytest
from flint import arb, arb_series

from hpsinc.backends import long_series
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.series import REAL_SERIES, series_length
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.functions import PRIMITIVES
from hpsinc.expressions.syntax.parser import parse


@pytest.mark.parametrize("count", [10, 33, 64])
@pytest.mark.parametrize("outer", ["1/{}", "{}^(2/3)", *(name + "{}" for name in PRIMITIVES)])
def test_every_term_agrees(outer, count, monkeypatch):
    monkeypatch.setattr(long_series, "_LONG", 0)
    function = parse(outer.format("(2 + sin(x))"), {})
    with ball_precision(200), series_length(count):
        x = arb_series([arb(1) / 3, 0.25])
        (ours,), (flints,) = (
            evaluate([function], arithmetic, x)
            for arithmetic in (long_series.LONG_SERIES, REAL_SERIES)
        )
    assert ours.prec == count
    for n in range(count):
        assert ours[n].overlaps(flints[n])
        assert ours[n].rad() < 1e-55

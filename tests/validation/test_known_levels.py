"""The closed forms and the judge behind validation/crosscheck.py."""

from dataclasses import replace
from fractions import Fraction
from random import Random

import mpmath
import pytest

from hpsinc import Problem
from hpsinc.backends.precision import to_fraction
from hpsinc.proof.bracket import prove_enclosure

import families
from crosscheck import isolated
from disguises import affine, curved, in_units
from draws import Draw, draw, judge
from families import Known, OfMpf
from roots import WORKING_DIGITS, Layer, Medium, bessel_level


@pytest.fixture(autouse=True)
def working_digits():
    with mpmath.workdps(WORKING_DIGITS):
        yield


@pytest.mark.parametrize("family", [families.drift, families.euler, families.layers])
@pytest.mark.parametrize("seed", range(3))
def test_the_prover_confirms_disguised_levels(family, seed, monkeypatch):
    monkeypatch.setattr(families, "size", lambda rng, *_: str(rng.randrange(5, 20) / 10))
    rng = Random(seed)
    known = family(rng)
    while known.count == 0:
        known = family(rng)
    if family is not families.layers:  # most curved claddings are outside the prover's scope
        _, known = curved(rng, known)
    known = in_units(rng, affine(rng, known, may_move=True))
    index = min(seed, (known.count or seed + 1) - 1)
    ends = {"interval": known.interval, "left": known.left, "right": known.right}
    level = to_fraction(known.level(index))
    width = abs(level) * Fraction(1, 10**12)
    problem = Problem(known.q, p=known.p, w=known.w, **ends)
    prove_enclosure(problem, index, level - width, level + width)


def test_bessel_roots():
    order, half = mpmath.mpf(7), mpmath.mpf(0.5)
    assert abs(bessel_level(order, 2, None) - mpmath.besseljzero(7, 3) ** 2) < 1e-60
    assert abs(bessel_level(order, 1, order) - mpmath.besseljzero(7, 2, 1) ** 2) < 1e-60
    assert abs(bessel_level(-half, 3, mpmath.mpf(0)) - (3 * mpmath.pi) ** 2) < 1e-60


def test_a_callable_has_exact_decimals():
    assert abs(OfMpf("0.1*x**(1/3) + 2E+2")(mpmath.mpf(8)) - mpmath.mpf("200.2")) < 1e-190


MORSE = Known("9*exp(-2*x) - 18*exp(-x)", lambda k: -((mpmath.mpf(2.5) - k) ** 2), count=3)
MORSE = replace(MORSE, threshold=mpmath.mpf(0))


@pytest.mark.parametrize(
    ("index", "changes", "verdict"),
    [
        (1, {}, "right"),
        (3, {}, "right"),
        (1, {"level": lambda k: MORSE.level(k) + mpmath.mpf(10) ** -28}, "wrong"),
        (2, {"count": 2}, "wrong"),
        (3, {"count": 4}, "wrong"),
        (3, {"count": 2}, "wrong"),
        (3, {"threshold": mpmath.mpf(0.001)}, "wrong"),
        (0, {"q": "x**3"}, "refused"),
    ],
)
def test_verdicts(index, changes, verdict):
    known = replace(MORSE, **changes)
    assert judge(Draw("", known, {"q": known.q}, [index], {})).verdict == verdict


def test_a_draw_stands_alone_and_is_ended_at_its_limit():
    text, outcome = isolated(0, 68, 1e-6)
    assert text.endswith(str(draw(0, 68)))
    assert outcome.verdict == "hang"


def test_a_zero_exactly_at_a_robin_end_is_counted():
    """At the energy 0 the solution 1 - x ends at zero, and the one level below is at -1.57."""
    box = Medium([Layer(*map(mpmath.mpf, (1, 1, 0, 1)))], mpmath.mpf(1), mpmath.mpf("-0.2"))
    assert box.count(mpmath.mpf(0)) == 1
    rate = mpmath.sqrt(-box.level(0))
    u, slope = (
        f(rate) - g(rate) / rate
        for f, g in ((mpmath.cosh, mpmath.sinh), (mpmath.sinh, mpmath.cosh))
    )
    assert abs(rate * slope - u / 5) < 1e-60

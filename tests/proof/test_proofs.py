import json
from fractions import Fraction

import mpmath
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

import hpsinc
from hpsinc import InputError, Problem, ProofError
from hpsinc.backends.precision import to_fraction
from hpsinc.backends.protocol import NotAnalyticError
from hpsinc.backends.series import COMPLEX_SERIES, box
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.syntax.parser import parse
from hpsinc.proof.bracket import prove_enclosure
from hpsinc.proof.results import check_result
from hpsinc.shooting.taylor.asymptotics import sign_beyond
from hpsinc.testing import anharmonic_potentials, regular_problems, solvable_problems

from support import HALF_LINE, PAPER_POTENTIALS, number

CLOSED_FORMS = [
    *PAPER_POTENTIALS,
    ("x^2", 7, 15),
    (Problem(0, p="(1 - x^2)^31", w="(1 - x^2)^30", interval=(-1, 1)), 1, 62),
    (Problem(0, p="x*exp(-sqrt(x))", w="exp(-sqrt(x))/(4sqrt(x))", interval=HALF_LINE), 1, 1),
    ("x^6 - 11x^2", 2, 0),
    (Problem(0, interval=(0, "pi")), 3, 16),
    (Problem(0, interval=(0, "pi"), left="neumann", right="neumann"), 0, 0),
    (Problem(0, interval=HALF_LINE, left=(3, 1)), 0, -9),
    (Problem("x^2", interval=(-1000, 10**6)), 1, 3),
    (Problem("-2/x", interval=HALF_LINE), 2, Fraction(-1, 9)),
    (Problem("2/x^2 - 2/x", interval=HALF_LINE), 1, Fraction(-1, 9)),
    (Problem("-50/(exp(x) - 1)", interval=HALF_LINE), 1, Fraction(-529, 4)),
    (Problem("x", interval=HALF_LINE), 2, lambda: -mpmath.airyaizero(3)),
    ("abs(x)", 0, lambda: -mpmath.airyaizero(1, 1)),
    (Problem(0, p="x", w="x", interval=(0, 1)), 1, lambda: mpmath.besseljzero(0, 2) ** 2),
    (Problem("3/(4x^2)", interval=(0, 1)), 2, lambda: mpmath.besseljzero(1, 3) ** 2),
    (Problem(0, p="1 - x^2", interval=(-1, 1)), 3, 12),
    (Problem(0, p="sin(x)", w="sin(x)", interval=(0, "pi")), 2, 6),
    ("9exp(-2x) - 18exp(-x)", 2, Fraction(-1, 4)),
    ("-30sech(x)^2", 0, -25),
    ("(cosh(4x) - 1)/8 - cosh(2x)", 0, 0),  # u = exp(-cosh(2x)/4)
]


@pytest.mark.parametrize(("problem", "index", "exact"), CLOSED_FORMS)
def test_enclosures_contain_closed_forms(problem, index, exact):
    spectrum = hpsinc.solve(problem, index, prove=True)
    exact, (lower, upper) = number(exact() if callable(exact) else exact), spectrum[0].enclosure
    assert lower < exact < upper
    assert upper - lower <= 1e-30 * (abs(exact) or 1)
    printed = json.loads(spectrum.export("json"))["eigenvalues"][0]["enclosure"]
    assert mpmath.mpf(printed[0]) <= lower
    assert upper <= mpmath.mpf(printed[1])


@pytest.mark.parametrize(
    "problem",
    [
        "x^4 - 10x^2",
        "x^2 - 300exp(-4(x-9)^2)",
        "x^2 + erf(x) + atan(x) + asinh(x) + tanh(x) + log(2 + x^2)",
        "exp(sqrt(2)x) + exp(-pi*x)",
        Problem(
            "abs(sin(x))", p="1 if x < sqrt(2) else 2", w="1 + x", interval=(0, 5), left=(1, 2)
        ),
    ],
)
def test_other_problems_in_scope(problem):
    assert all(level.enclosure for level in hpsinc.solve(problem, [0, 1], prove=True))


def test_a_close_pair_gets_disjoint_enclosures():
    even, odd = hpsinc.solve("x^4 - 25x^2", [0, 1], digits=60, prove=True)
    assert even.enclosure[1] < odd.enclosure[0]


@settings(max_examples=6)
@given(solvable_problems(digits=130), st.integers(12, 110), st.data())
def test_every_enclosure_holds_the_truth(case, digits, data):
    index = data.draw(st.sampled_from(sorted(case.levels)))
    bounds = hpsinc.solve(case.problem, index, digits=digits, prove=True)[0].enclosure
    assert to_fraction(bounds[0]) < Fraction(case.levels[index]) < to_fraction(bounds[1])


@given(solvable_problems(families=("harmonic", "box", "morse", "coulomb", "sextic")), st.data())
def test_false_claims_are_rejected(case, data):
    index = data.draw(st.sampled_from(sorted(case.levels)))
    exact, width = Fraction(case.levels[index]), Fraction(1, 10 ** data.draw(st.integers(10, 25)))
    prove_enclosure(case.problem, index, exact - width, exact + width)
    hair = width / 1000  # and the width is below the gap of any pair
    claims = [(index, exact + hair, exact + width), (index, exact - width, exact - hair)]
    claims += [(k, exact - width, exact + width) for k in (index - 1, index + 1) if k >= 0]
    for claim in claims:
        with pytest.raises(ProofError, match="claim is false"):
            prove_enclosure(case.problem, *claim)


@given(st.one_of(anharmonic_potentials(), regular_problems()), st.integers(0, 8))
def test_estimates_are_confirmed_by_proof(problem, index):
    for options in ({"digits": 16}, {"backend": "float64"}):
        (level,) = hpsinc.solve(problem, index, prove=True, **options)
        assert level.enclosure == (
            level.value - mpmath.mpf(level.error),
            level.value + mpmath.mpf(level.error),
        )


@pytest.mark.parametrize(
    "text", ["sqrt(x + 1)", "log(x + 1)", "atan(x)", "asinh(x)", "1/(1 + x^2)", "tanh(2x)"]
)
def test_a_disc_across_a_cut_or_pole_is_rejected(text):
    def on_disc(radius):
        return evaluate(
            [parse(text, {})], COMPLEX_SERIES, COMPLEX_SERIES.kind([box(arb(0), arb(radius))])
        )

    assert on_disc(0.1)[0][0].is_finite()
    with pytest.raises(NotAnalyticError):
        on_disc(1.1)


@pytest.mark.parametrize(
    ("text", "start", "sign"),
    [
        ("x^2 - 10x", 11, 1),
        ("x^2 - 10x", 9, 0),
        ("exp(x) - x^50", 2, 0),  # changes sign near 282
        ("exp(x) - x^50", 300, 1),
        ("1 - 1e-9*log(x)", 2, 0),
        ("1 - 2exp(-(x - 1000)^2)", 2, 0),
        ("1 - 2exp(-(x - 1000)^2)", 1002, 1),
        ("1/2 + sin(x)", 100, 0),
        ("-1/x + 2/x^2", 3, -1),
    ],
)
def test_sign_of_a_tail(text, start, sign):
    assert sign_beyond(parse(text, {}), arb(start), 1) == sign


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (mpmath.cosh, "callable"),
        (Problem("1/(1 + 1/log(x)^2)", interval=(0, "1/2")), "x = 0 .* cannot be expanded"),
    ],
)
def test_out_of_scope_is_no_proof_and_keeps_the_values(problem, cause):
    with pytest.raises(ProofError, match=cause) as caught:
        hpsinc.solve(problem, 1, digits=12, prove=True)
    assert [(level.index, level.enclosure) for level in caught.value.best] == [(1, None)]


def test_saved_results_are_proved_again():
    document = json.loads(hpsinc.solve("x^4", range(4), prove=True).export("json"))
    assert [verdict.failure for verdict in check_result(json.dumps(document))] == [None] * 4
    first, second, third, _ = document["eigenvalues"]
    first["index"], second["value"], third["enclosure"] = 1, "3.8", None
    failures = [verdict.failure for verdict in check_result(json.dumps(document))]
    assert "is false" in failures[0]
    assert "stated error" in failures[1]
    assert "no enclosure" in failures[2]
    assert failures[3] is None


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"format": "hpsinc-result/9"}',
        '{"format": "hpsinc-result/1", "problem": {"q": "x^2"}, "eigenvalues": []}',
        '{"format": "hpsinc-result/1", "problem": 3, "eigenvalues": [{}]}',
        '{"format": "hpsinc-result/1", "problem": {"q": "x^2"}, "eigenvalues": [{"index": 0}]}',
    ],
)
def test_malformed_results_are_refused(text):
    with pytest.raises(InputError):
        list(check_result(text))

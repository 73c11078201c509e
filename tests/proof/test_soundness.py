"""Ways in which the prover could be led to accept what is false."""

import json
import sys
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import flint
import mpmath
import pytest
from flint import arb

import hpsinc
from hpsinc import InputError, Problem, ProofError
from hpsinc.backends.precision import ball_precision, to_fraction
from hpsinc.backends.protocol import NotAnalyticError
from hpsinc.expressions.constants import decided_sign
from hpsinc.expressions.syntax.parser import parse
from hpsinc.expressions.tree import ZERO
from hpsinc.problem.ends import End
from hpsinc.problem.statement import parsed
from hpsinc.proof.bracket import prove_enclosure
from hpsinc.proof.results import check_result
from hpsinc.shooting.frobenius.expansions import Vicinity
from hpsinc.shooting.frobenius.starts import SingularPoint
from hpsinc.shooting.taylor.decisions import UndecidedError

from support import HALF_LINE, assert_right, command

TINY = Fraction(1, 10**12)


def prove_near(problem, index, value):
    value = to_fraction(mpmath.mpf(value))
    prove_enclosure(problem, index, value - TINY, value + TINY)


@pytest.mark.parametrize("problem", [Problem("x^2"), Problem("x^2", interval=(-30, "inf"))])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_bound_between_the_level_and_that_of_a_cut_problem_is_false(problem, side):
    # Dirichlet cuts raise the level and Neumann cuts lower it, each by far more than 1e-25.
    claim = sorted(1 + side * Fraction(1, 10**n) for n in (25, 6))
    with pytest.raises(ProofError, match="claim is false"):
        prove_enclosure(problem, 0, *claim)


def test_a_denominator_that_cancels_to_a_small_constant_hides_no_error():
    tiny = "(1e-300/(x^2 + 1) + 1e-300x^2/(x^2 + 1))"
    oscillator = Problem(f"1e-300x^2/{tiny}", p=f"1e300*{tiny}")
    with pytest.raises(ProofError, match="claim is false"):
        prove_enclosure(oscillator, 2, 5 - Fraction(1, 10**10), 5 - Fraction(1, 10**22))


def test_a_well_is_not_overlooked_for_its_huge_phase():
    """The level is that of the same well with its phase reduced by mpmath."""
    q = "x^2 + (1e4*(x - 24)*(28 - x)*sin(x + {}) if 24 < x < 28 else 0)"
    with pytest.raises(ProofError):
        prove_enclosure(Problem(q.format("6e38")), 0, 1 - 1000 * TINY, 1 + 1000 * TINY)
    reduced = mpmath.nstr(mpmath.mpf(6 * 10**38) % (2 * mpmath.pi), 25)
    for phase in (reduced, "6e38"):
        assert_right(hpsinc.solve(q.format(phase), digits=10, prove=True)[0], "-38099.59795794")


def test_a_singular_right_end_of_a_cell_is_crossed_toward_the_end():
    """The cells are mirror images. The level is from mpmath's sums of series in √x."""
    for q in ("1/sqrt(1 - x)", "1/sqrt(x)"):
        prove_near(Problem(q, interval=(0, 1), periodic=True), 0, "1.97820039377806374")


def disturbed(work, name, value, stride):
    """What `work` returns when FLINT's setting changes at each stride-th call within it."""
    for moment in range(0, 10**9, stride):
        calls, saved = iter(range(moment, -(10**9), -1)), getattr(flint.ctx, name)

        def interfere(*_, calls=calls):
            if next(calls) == 0:
                setattr(flint.ctx, name, value)

        with suppress(NotAnalyticError, UndecidedError):
            sys.setprofile(interfere)
            try:
                result = work()
            finally:
                sys.setprofile(None)
                setattr(flint.ctx, name, saved)
            yield result
        if next(calls) > 0:
            return


@pytest.mark.parametrize(("name", "value"), [("cap", 0), ("cap", 3), ("prec", 4)])
def test_a_singular_start_survives_a_change_of_flints_settings(name, value):
    # u = x·exp(sin(x))
    p, q = parse("1", {}), parse("2cos(x)/x + cos(x)^2 - sin(x)", {})

    def start():
        with ball_precision(30):
            return SingularPoint(Vicinity(ZERO, 1), p, q, p).depart(arb(0), None, 3, None)

    departures = list(disturbed(start, name, value, stride=997))
    assert len(departures) > 10
    with ball_precision(200):
        for departure in departures:
            x, ((u, f),) = departure.x, departure.solutions
            assert u.contains(x * x.sin().exp())
            assert f.contains(x.sin().exp() * (1 + x * x.cos()))


@pytest.mark.parametrize(
    "b", ["1 - cos(1e-700)", "1 - cos(1e-9000)", "(1 if cos(1e-700) < 1 else 0)"]
)
def test_a_tiny_robin_coefficient_is_not_dirichlet(b):
    problem = Problem(0, interval=(0, "pi"), left=(1, b))
    assert parsed(problem).left.kind == "robin"
    with pytest.raises(ProofError):
        prove_near(problem, 0, 1)


def test_a_tiny_robin_coefficient_adds_a_level():
    prove_near(Problem(0, interval=(0, "pi"), left=(1, "1 - cos(1e-20)")), 1, 1)


@pytest.mark.parametrize(
    "b", ["sin(pi)", "cos(pi/2)", "tan(3pi)", "1 + cos(pi)", "e - e", "log(1)"]
)
def test_an_exact_zero_is_dirichlet_and_is_proved(b):
    prove_near(Problem(0, interval=(0, "pi"), left=(1, b)), 0, 1)


def test_a_zero_that_cannot_be_shown_warns_and_is_not_proved():
    with pytest.warns(UserWarning, match="cannot be told from zero"):
        problem = Problem(0, interval=(0, "pi"), right=(1, "log(6) - log(2) - log(3)"))
    assert_right(hpsinc.solve(problem)[0], 1)
    with pytest.raises(ProofError, match="cannot be told from zero"):
        prove_near(problem, 0, 1)


def test_a_table_does_not_get_such_a_zero_proved():
    flat = hpsinc.Tabulated(range(20), [0] * 20, "linear")
    with pytest.warns(UserWarning, match="cannot be told from zero"):
        problem = Problem(flat, w="pi^2/361", right=(1, "log(6) - log(2) - log(3)"))
    assert_right(hpsinc.solve(problem)[0], 1)
    with pytest.raises(ProofError, match="cannot be told from zero"):
        hpsinc.solve(problem, prove=True)


def test_a_remainder_beyond_any_precision_is_refused():
    with pytest.raises(InputError, match="cannot be told from zero"):
        Problem(0, interval=(0, 1), left=(1, "1 - cos(exp(-1e6))"))


def test_branches_at_a_hidden_zero_do_not_cancel():
    zero = "(log(6) - log(2) - log(3))"
    text = f"(1 if {zero} > 0 else 0) + (1 if -{zero} > 0 else 0) - 1"  # which is -1
    assert decided_sign(parse(text, {})) is None


@pytest.mark.parametrize(
    ("problem", "false"),
    [
        (Problem("1 if 1 - cos(1e-700) > 0 else 0", interval=(0, "pi")), 1),
        (Problem("0", interval=(0, "pi if 1 - cos(1e-700) > 0 else pi/2")), 4),
        (Problem("(cos(1e-700) - 1)/x^4", interval=(0, "pi")), 1),
    ],
)
def test_a_constant_that_the_solver_takes_for_zero_is_not_trusted(problem, false):
    with pytest.raises((ProofError, InputError)):
        prove_near(problem, 0, false)


def test_the_prover_itself_refuses_a_robin_ratio_at_a_singular_end(monkeypatch):
    monkeypatch.setattr(End, "check", lambda *_: None)
    legendre = {"p": "1 - x^2", "interval": (-1, 1)}
    prove_near(Problem(0, left="neumann", right=("sin(pi)", 1), **legendre), 1, 2)
    with pytest.raises(ProofError, match=r"x = -1 .* Robin condition"):
        prove_near(Problem(0, left=(5, 1), **legendre), 1, 2)


@pytest.mark.parametrize(
    "term",
    [
        "0*log(-1 - x^2)",
        "sqrt(-1 - x^2)*g",
        "log(-1 - x^2)^0",
        "log^0(-1 - x^2)",
        "(x - x)sqrt(x)",
        "0/max(x - 10, 0)",
        "0/sin(pi)",
        "1/(1/max(x - 10, 0))",
        "(0*log(x) if x < 1 else 0)",
    ],
)
def test_simplifying_hides_no_undefined_part(term):
    with pytest.warns(hpsinc.HpsincWarning, match="complex or divides by zero"):
        Problem(f"x^2 + {term}", params={"g": 0})


@pytest.mark.parametrize(
    "term",
    [
        "g/x^2",
        "g*tan(x)",
        "g*log(abs(x))",
        "g*exp(exp(x))",
        "(g*sqrt(x) if x > 0 else g*sqrt(-x))",
        "(1/x)^g - 1",
    ],
)
def test_zero_times_a_singular_term_is_zero(term):
    prove_near(Problem(f"x^2 + {term}", params={"g": 0}), 0, 1)


def test_a_dropped_part_need_only_be_defined_on_the_interval():
    prove_near(Problem("x^2 + 0*log(x)", interval=HALF_LINE), 0, 3)


def saved(problem, index=0, **options):
    return json.loads(hpsinc.solve(problem, index, prove=True, **options).export("json"))


def verdict_on(document, **changes):
    level = document["eigenvalues"][0] | {k: v for k, v in changes.items() if k != "digits"}
    digits = changes.get("digits", document["digits"])
    (verdict,) = check_result(json.dumps(document | {"digits": digits, "eigenvalues": [level]}))
    return verdict


def test_a_false_parity_fails():
    assert "cannot be odd" in verdict_on(saved("x^4"), parity="odd").failure
    assert "no mirror symmetry" in verdict_on(saved("x^4 + x"), parity="even").failure
    with pytest.raises(InputError, match="parity"):
        verdict_on(saved("x^4"), parity="both")


@pytest.mark.parametrize("problem", ["x^4", "x^2 - 0.999999", Problem("-2/x", interval=HALF_LINE)])
def test_false_digits_fail(problem):
    document = saved(problem, digits=15)
    assert (verdict_on(document).failure, verdict_on(document).unchecked) == (None, ())
    assert "100 digits claimed" in verdict_on(document, digits=100).failure


def test_false_digits_of_the_value_fail():
    document = saved("x^4", digits=15)
    assert "last digit" in verdict_on(document, value="1.06036209048499", error="1").failure
    assert "fewer than" in verdict_on(document, value="1.06", error="1").failure


def verdict_on_claim(level, value, enclosure, error="1", digits=None):
    """About an oscillator whose ground state is exactly `level`."""
    document = json.loads((Path(__file__).parents[1] / "data" / "result-1.json").read_text())
    document["problem"]["q"] = f"x^2 - 1 + {level}"
    return verdict_on(document, value=value, error=error, enclosure=enclosure, digits=digits)


@pytest.mark.parametrize(
    ("level", "value", "enclosure", "right"),
    [
        ("1.0504", "1.0", ["0.96", "1.0505"], False),
        ("1.0496", "1.0", ["0.96", "1.0505"], True),
        ("0.9496", "1.0", ["0.9495", "1.04"], False),
        ("0.9504", "1.0", ["0.9495", "1.04"], True),
        ("-1.0504", "-1.0", ["-1.0505", "-0.96"], False),
        ("1050.4", "1.0e3", ["960", "1050.5"], False),
        ("1.05", "1.0", ["0.96", "1.0505"], False),
        ("0.5004", "0", ["-0.4", "0.5005"], False),
    ],
)
@pytest.mark.parametrize("digits", [None, 1])
def test_a_value_must_be_the_rounding_of_the_level(level, value, enclosure, right, digits):
    """Each enclosure passes a tie by no more than outward rounding could explain."""
    verdict = verdict_on_claim(level, value, enclosure, error="100", digits=digits)
    assert (verdict.failure is None) == right


@pytest.mark.parametrize(("error", "right"), [("0.04", True), ("0.03999999", False), ("-1", False)])
def test_an_error_must_cover_the_enclosure(error, right):
    verdict = verdict_on_claim("1.03999999", "1.0", ["1.03", "1.04"], error)
    assert (verdict.failure is None) == right


@pytest.mark.parametrize(
    ("level", "value", "enclosure", "digits", "right"),
    [
        ("1.2341", "1.234", ["1.23409", "1.23411"], 4, True),
        ("1.2341", "1.23", ["1.23409", "1.23411"], 4, False),  # no tie excuses the missing digit
        ("1.2345", "1.23", ["1.23449", "1.23451"], 4, True),
        ("1.2345", "1.2", ["1.23449", "1.23451"], 4, False),
        ("1.2345", "1.23", ["1.234499", "1.234501"], 5, False),
        # 1.2345·(1 ± 1e-4) is 1.23437655 to 1.23462345.
        ("1.234623", "1.23", ["1.234375", "1.234625"], 4, True),
        ("1.234624", "1.23", ["1.234375", "1.234625"], 4, False),
    ],
)
def test_digits_are_missing_only_at_a_tie(level, value, enclosure, digits, right):
    verdict = verdict_on_claim(level, value, enclosure, digits=digits)
    assert (verdict.failure is None) == right


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("abs(x - 3)", {}),
        ("0.140625x^2", {"digits": 2}),  # 0.375, on a tie
        ("x^4", {"backend": "float64"}),
        ("x^4 + 8.9", {"backend": "float64", "digits": 11}),
    ],
)
def test_true_labels_are_confirmed(problem, options):
    verdict = verdict_on(saved(problem, **options))
    assert (verdict.failure, verdict.unchecked) == (None, ())


def test_check_says_what_it_did_not_check(tmp_path):
    (path := tmp_path / "zero.json").write_text(json.dumps(saved("x^2 - 1")))
    result = command("check", path)
    assert result.returncode == 0
    assert result.stdout.startswith("level 0: proved; not checked: the digits")
    verdict = verdict_on(saved("x^2 if x < 0 else (x^2 if x > -1 else 5)", digits=12))
    assert verdict.failure is None
    assert "parity" in verdict.unchecked[0]


def test_the_first_releases_result_passes_in_full():
    verdicts = check_result((Path(__file__).parents[1] / "data" / "result-1.json").read_text())
    assert [(verdict.failure, verdict.unchecked) for verdict in verdicts] == [(None, ())] * 2

import csv
import io
import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.special

import hpsinc
from hpsinc import InputError, Problem

from power_series import quartic_ground_state

BOX = Problem(0, interval=(0, "pi"))
SQUARES = [1.0, 4.0, 9.0, 16.0, 25.0, 36.0]


def findings(report):
    return [(finding.kind, finding.index) for finding in report.findings]


def test_a_float_is_judged_as_that_exact_double():
    value = 1 + 3 * math.ulp(1.0)
    (entry,) = hpsinc.audit("x^2", [value]).entries
    assert float(entry.absolute_error) == pytest.approx(3 * math.ulp(1.0), rel=1e-5)
    assert float(entry.relative_error) == pytest.approx(3 * math.ulp(1.0), rel=1e-5)
    assert entry.ulps == pytest.approx(3, rel=1e-5)
    assert (entry.correct_digits, entry.marked, entry.passed) == (15, "1.00000000000000[0]7", True)


def test_a_decimal_is_judged_by_its_digits():
    digits = mpmath.nstr(
        mpmath.mpf(quartic_ground_state(90).numerator) / quartic_ground_state(90).denominator, 80
    )
    assert hpsinc.audit("x^4", [digits]).passed
    assert hpsinc.audit("x^4", ["1.06"]).passed
    assert hpsinc.audit("x^4", ["1.0603"]).passed  # cut off, not rounded
    assert not hpsinc.audit("x^4", ["1.0605"]).passed
    wrong = digits[:61] + str((int(digits[61]) + 5) % 10) + digits[62:]
    (entry,) = hpsinc.audit("x^4", [wrong]).entries
    assert not entry.passed
    assert entry.correct_digits in (59, 60)
    assert entry.marked.index("[") == entry.correct_digits + 1


def test_tolerances():
    values = [1 + 1e-9, 4.0]
    assert not hpsinc.audit(BOX, values).passed
    assert hpsinc.audit(BOX, values, rtol=2e-9).passed
    assert hpsinc.audit(BOX, values, atol=2e-9).passed
    assert not hpsinc.audit(BOX, values, atol=5e-10).passed
    assert not hpsinc.audit(BOX, [1 + Fraction(1, 10**40)], rtol=1e-41).passed
    assert hpsinc.audit("x^2 - 1", [1e-14, 2.0]).passed
    assert not hpsinc.audit("x^2 - 1", [1e-9, 2.0]).passed
    with pytest.raises(InputError, match="rtol"):
        hpsinc.audit(BOX, values, rtol=-1)


@pytest.mark.parametrize(
    ("values", "expected", "failing"),
    [
        (SQUARES, [], []),
        ([1.0, 4.0, 16.0, 25.0, 36.0], [("skipped", 2)], []),
        (SQUARES[1:], [("skipped", 0)], []),
        ([1.0, 9.0, 25.0, 49.0], [("skipped", 1), ("skipped", 3), ("skipped", 5)], []),
        ([1.0, 4.0, 4.0, 9.0, 16.0], [("duplicate", 2)], [2]),
        ([1.0, 4.0, 6.3, 9.0, 16.0], [("spurious", 2)], [2]),
        ([1.0, 9.0, 4.0, 16.0], [("wrong index", 1), ("wrong index", 2)], [1, 2]),
        ({5: 16.0}, [("wrong index", 5)], [5]),
        ({1: 1.0, 2: 4.0, 3: 9.0}, [("counted from 1", None)], []),
        ([1.0, 4.1, 9.0], [], [1]),
        ([1.0, math.nan, 9.0, math.inf], [], [1, 3]),
    ],
)
def test_diagnosis(values, expected, failing):
    report = hpsinc.audit(BOX, values)
    assert findings(report) == expected
    assert [entry.index for entry in report.entries if not entry.passed] == failing
    assert report.passed == (not expected and not failing)


def test_a_skip_is_seen_among_inaccurate_values():
    report = hpsinc.audit(BOX, [v * (1 - 1e-4 * v) for v in SQUARES if v != 9], rtol=1e-2)
    assert findings(report) == [("skipped", 2)]


def test_a_coarse_solver_drifts_and_nothing_else():
    h = np.pi / 21
    report = hpsinc.audit(BOX, (2 / h * np.sin(np.arange(1, 21) * h / 2)) ** 2)
    assert findings(report) == [("drift", None)]
    assert {entry.status for entry in report.entries} == {"inaccurate"}


def differences(q, points, edge):
    x, h = np.linspace(-edge, edge, points + 2, retstep=True)
    return scipy.linalg.eigvalsh_tridiagonal(2 / h**2 + q(x[1:-1]), np.full(points - 1, -1 / h**2))


@pytest.mark.parametrize("rtol", [None, 2e-3, 1e-2, 3e-2])
@pytest.mark.parametrize(("points", "count"), [(100, 30), (100, 100), (61, 40), (150, 70)])
def test_a_drift_is_reported_as_one(points, count, rtol):
    values = differences(np.square, points, 8)[:count]
    report = hpsinc.audit("x^2", values, rtol=rtol)
    good = np.abs(values / (2 * np.arange(count) + 1) - 1) <= (rtol or 1e-12)
    assert findings(report) == [("drift", good.argmin() - 1 if good[0] else None)]
    direction = "low" if values[good.argmin()] < 2 * good.argmin() + 1 else "high"
    assert f"drift {direction}" in report.findings[0].message
    assert [entry.passed for entry in report.entries] == list(good)
    assert [entry.reference.index for entry in report.entries] == list(range(count))


def test_a_pair_that_falls_on_a_level_by_accident_is_not_that_level():
    report = hpsinc.audit("x^4", differences(lambda x: x**4, 50, 8)[:30], rtol=1e-2)
    assert [finding.kind for finding in report.findings] == ["drift"]
    assert [entry.reference.index for entry in report.entries] == list(range(30))


@pytest.mark.parametrize(("points", "rtol"), [(200, 1e-3), (150, 1e-3), (300, 1e-4), (400, None)])
def test_a_close_pair_that_drifts_is_no_duplicate(points, rtol):
    values = differences(lambda x: x**4 - 10 * x**2, points, 5)[:14]
    report = hpsinc.audit("x^4 - 10x^2", values, rtol=rtol)
    assert [finding.kind for finding in report.findings] == ["drift"]
    assert [entry.reference.index for entry in report.entries] == list(range(14))


def test_a_pair_that_a_basis_barely_splits_is_no_duplicate():
    lowering = np.diag(np.sqrt(np.arange(1, 38) / 2), 1)
    x, derivative = lowering + lowering.T, lowering - lowering.T
    matrix = -derivative @ derivative + np.linalg.matrix_power(x, 4) - 10 * x @ x
    report = hpsinc.audit("x^4 - 10x^2", np.linalg.eigvalsh(matrix[:30, :30])[:12], rtol=1e-4)
    assert [finding.kind for finding in report.findings] == ["drift"]


@pytest.mark.parametrize(("kind", "spec"), [(np.float32, ".7e"), (np.float64, ".15f")])
def test_digits_that_a_float_does_not_hold_are_no_drift(kind, spec):
    text = "\n".join(format(kind((100 * np.pi * k) ** 2), spec) for k in range(1, 6))
    report = hpsinc.audit(Problem(0, interval=(0, "1/100")), text)
    assert (report.passed, findings(report)) == (False, [])


def test_a_factor_is_given_to_the_digits_that_the_values_agree_on():
    report = hpsinc.audit("x^2", 3 * differences(np.square, 100, 8)[:8])
    assert report.findings[0].message.endswith("constant factor, about 3")


def test_a_skip_below_a_drift_is_still_seen():
    values = np.delete(differences(np.square, 100, 8)[:25], 2)
    assert findings(hpsinc.audit("x^2", values, rtol=1e-2)) == [("skipped", 2), ("drift", 4)]


@pytest.mark.parametrize("ell", [1, 2, 9])
def test_principal_quantum_numbers_are_one_offset(ell):
    hydrogen = Problem(f"-1/r + {ell * (ell + 1)}/(2r^2)", p="1/2", interval=(0, "inf"))
    report = hpsinc.audit(hydrogen, {n: -0.5 / n**2 for n in range(ell + 1, ell + 4)})
    assert findings(report) == [("label offset", None)]
    assert f"{ell + 1} too high" in report.findings[0].message
    assert [entry.reference.index for entry in report.entries] == [0, 1, 2]


def test_a_whole_spectrum_is_audited_until_it_is_lost(caplog):
    values = differences(np.square, 2000, 10)
    with caplog.at_level("INFO", "hpsinc"):
        report = hpsinc.audit("x^2", values, rtol=1e-4)
    good = np.abs(values / (2 * np.arange(2000) + 1) - 1) <= 1e-4
    assert findings(report) == [("drift", good.argmin() - 1)]
    assert [entry.passed for entry in report.entries] == list(good)
    assert [entry.status for entry in report.entries[255:]] == ["inaccurate"] + [
        "not audited"
    ] * 1744
    assert "the 1744 values from index 256 on" in str(report)
    assert "auditing values 129 to 256 of 2000" in caplog.messages


def test_a_long_list_is_audited_to_its_end_while_it_is_right():
    values = 2.0 * np.arange(270) + 1
    values[-1] += 1e-6
    assert [e.status for e in hpsinc.audit("x^2", values).entries] == ["ok"] * 269 + ["inaccurate"]


def test_references_in_doubles_neither_pass_a_near_miss_nor_overstate_digits():
    values = [Fraction(2 * k + 1) for k in range(300)]
    values[280] *= 1 + Fraction(1001, 10**15)
    values[281] *= 1 + Fraction(999, 10**15)
    values[282] *= 1 + Fraction(2, 10**15)
    entries = hpsinc.audit("x^2", np.array(values, dtype=float)).entries
    assert [e.index for e in entries if not e.passed] == [280]
    assert isinstance(entries[282].reference.value, float)
    assert entries[282].absolute_error >= Fraction(float(values[282])) - 565


def test_the_continuum_of_a_matrix_is_one_finding():
    values = differences(lambda x: -6 / np.cosh(x) ** 2, 2000, 20)
    assert findings(hpsinc.audit("-6sech(x)^2", values, rtol=1e-3)) == [("spurious", 2)]


def test_a_report_is_true_only_if_it_passed():
    assert hpsinc.audit("x^2", [1.0, 3.0])
    assert not hpsinc.audit("x^2", [1.0, 4.0])
    assert not hpsinc.audit("x^4", rtol=1e-20)  # no double is so near its level


@pytest.mark.parametrize(
    ("q", "text"),
    [
        ("x^2/2", "0\n1\n2\n3"),
        ("x^2/2", "1\n2\n3\n4"),
        ("x^2/2", "[0. 1. 2. 3.]"),
        ("x^2/2", "[0]"),
        ("x^2/200", "0.0\n0.1\n0.2"),
        ("x^2/2 - 1/4", "0\n1\n2\n3"),
    ],
)
def test_coarse_digits_do_not_hide_a_zero_point_energy(q, text):
    report = hpsinc.audit(Problem(q, p="1/2"), text)
    assert not any(entry.passed for entry in report.entries)


def test_an_imaginary_part_counts_toward_the_error():
    (entry,) = hpsinc.audit("x^2", [1.003 + 0.004j]).entries
    assert float(entry.absolute_error) == pytest.approx(0.005, rel=1e-12)
    assert not entry.passed
    assert hpsinc.audit("x^2", [1.003 + 0.004j], atol=0.0051)
    assert not hpsinc.audit("x^2", [1.003 + 0.004j], atol=0.0049)
    assert hpsinc.audit("x^2", scipy.linalg.eig(np.diag([1.0, 3.0]))[0])
    for text in ("[1.+0.3j]", "1.0000 + 0.0001i", "n,re,im\n0,1.0,0.5", "1.0+nanj"):
        assert not hpsinc.audit("x^2", text)


@pytest.mark.parametrize("form", [np.array, repr])
def test_a_float32_is_judged_as_one(form):
    nearest = np.float32([1 + math.sqrt(2)])
    report = hpsinc.audit("x^2 + sqrt(2)", form(nearest))
    assert report.passed
    assert report.entries[0].ulps < 1
    assert "float32" in str(report)
    assert not hpsinc.audit("x^2 + sqrt(2)", form(nearest + 3 * np.spacing(nearest)))
    assert not hpsinc.audit("x^2 + sqrt(2)", form(nearest), rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "passed"),
    [
        ("1.0002(2)", True),
        ("1.0003(2)", False),
        ("1.0011(12)", True),
        ("10.002(3)e-1", True),
        ("10.004(3)e-1", False),
        ("0.9999 ± 0.0002", True),
        ("0.9997 +/- 0.0002", False),
        ("(10.04 ± 0.03)×10⁻¹", False),
        ("(10.02 ± 0.03)×10⁻¹", True),
    ],
)
def test_the_truth_must_lie_within_a_stated_uncertainty(text, passed):
    assert hpsinc.audit("x^2", text).passed == passed
    assert not hpsinc.audit("x^2", text, rtol=1e-6)


def test_a_close_pair_merged_into_one():
    a, b, c, d = (float(level) for level in hpsinc.solve("x^4 - 10x^2", range(4)))
    for values in ([(a + b) / 2, c, d], [a, a, c, d]):
        assert findings(hpsinc.audit("x^4 - 10x^2", values)) == [("merged pair", 0)]


def test_a_state_of_the_continuum_is_spurious():
    report = hpsinc.audit("-6sech(x)^2", [-4.0, -1.0, 0.02])
    assert findings(report) == [("spurious", 2)]
    assert "only 2" in str(report)


@pytest.mark.parametrize(
    ("convert", "words"),
    [
        (lambda v: v / 2, "half"),
        (lambda v: 2 * v, "twice"),
        (lambda v: -v, "sign"),
        (lambda v: v + 0.75, "shifted by a constant, 0.75"),
        (math.sqrt, "√λ"),
        (lambda v: 13.6 * v, "constant factor, 13.6"),
    ],
)
def test_conventions(convert, words):
    (finding,) = hpsinc.audit(BOX, [convert(v) for v in SQUARES]).findings
    assert finding.kind == "convention"
    assert words in finding.message


def test_a_half_in_the_kinetic_term_alone():
    values = [float(level) for level in hpsinc.solve(Problem("x^4 + x^2", p="1/2"), range(4))]
    assert "kinetic term half" in hpsinc.audit("x^4 + x^2", values).findings[0].message


def test_index_names_the_first_value_or_each():
    assert hpsinc.audit(BOX, SQUARES[2:], index=2).passed
    assert hpsinc.audit(BOX, [36.0, 4.0], index=[5, 1]).passed
    with pytest.raises(InputError, match="2 values, but 1"):
        hpsinc.audit(BOX, [1.0, 4.0], index=[0])


def test_proved_references():
    assert all(e.reference.enclosure for e in hpsinc.audit(BOX, SQUARES[:2], prove=True).entries)


def test_exports_carry_the_findings():
    report = hpsinc.audit(BOX, [1.0, 9.0, 16.1])
    document = json.loads(report.export("json"))
    assert (document["passed"], document["findings"][0]["kind"]) == (False, "skipped")
    assert [entry["level"] for entry in document["entries"]] == [0, 2, 3]
    rows = list(csv.DictReader(io.StringIO(report.export("csv"))))
    assert [row["status"] for row in rows] == ["ok", "ok", "inaccurate", "skipped"]
    assert "<table>" in report._repr_html_()
    assert "was skipped" in report._repr_html_()


def test_the_float64_backend_audits_itself():
    report = hpsinc.audit("x^4")
    truth, first, last = quartic_ground_state(40), report.samples[0], report.samples[-1]
    assert report.passed
    assert first.N < report.best_N < last.N
    assert first.discretisation > 1e6 * first.rounding
    assert last.rounding > 1e6 * last.discretisation
    for sample in report.samples:
        assert sample.error == pytest.approx(
            float(abs(Fraction(sample.value) - truth)), rel=1e-9, abs=0
        )
    assert not hpsinc.audit("x^4", rtol=1e-20).passed


ROW_COUNTERS = [
    '"","x"\n"1",{}\n"2",{}',
    '"","V1"\n"1",{}\n"2",{}',
    '"E"\n"1" {}\n"2" {}',
    "  i   k   ||Ax-kx||/||kx||\n  1  {}  1e-9\n  2  {}  2e-9",
    "No.,E\n1,{}\n2,{}",
    "Exercise 2.1\nlambda(1) = {}\nlambda(2) = {}",
]
COUNTERS_OR_INDICES = [
    "1 {}\n2 {}",
    "E1 = {}\nE2 = {}",
    "k,E\n1,{}\n2,{}",
    "Mode 1: {}\nMode 2: {}",
]


@pytest.mark.parametrize("form", ROW_COUNTERS + COUNTERS_OR_INDICES)
def test_counting_the_rows_from_one_is_no_fault(form):
    report = hpsinc.audit("x^2", form.format(1.0, 3.0))
    assert report.passed
    assert [entry.index for entry in report.entries] == [0, 1]
    assert "count the rows" in report.left_out[0]
    assert findings(hpsinc.audit("x^2", form.format(1.0, 5.0)))
    assert not hpsinc.audit("x^2", form.format(1.0, 3.1))


@pytest.mark.parametrize("form", ROW_COUNTERS)
def test_a_row_counter_does_not_hide_a_missing_ground_state(form):
    assert findings(hpsinc.audit("x^2", form.format(3.0, 5.0))) == [("skipped", 0)]
    assert hpsinc.audit("x^2", form.format(3.0, 5.0), index=1)


@pytest.mark.parametrize("form", COUNTERS_OR_INDICES)
def test_numbers_from_one_may_be_indices(form):
    report = hpsinc.audit("x^2", form.format(3.0, 5.0))
    assert report.passed
    assert "left out: level 0, since the numbers from 1 are taken for indices" in str(report)
    assert findings(hpsinc.audit("x^2", form.format(3.0, 5.0), index=0)) == [("skipped", 0)]


@pytest.mark.parametrize(
    "text", ["n,E\n1,1.0\n2,3.0", "First excited state: 1.0\nSecond excited state: 3.0"]
)
def test_a_quantum_number_is_no_row_counter(text):
    assert findings(hpsinc.audit("x^2", text)) == [("counted from 1", None)]


def test_rows_are_counted_past_a_close_pair_and_up_to_the_last_level():
    mathieu = Problem("50cos(2x)", interval=(0, "2pi"), periodic=True)
    a, b = scipy.special.mathieu_a, scipy.special.mathieu_b
    assert hpsinc.audit(mathieu, f"1 {a(0, 25):.3f}\n2 {b(1, 25):.3f}\n3 {a(1, 25):.3f}")
    assert hpsinc.audit("-6sech(x)^2", "1 -4.0\n2 -1.0")
    assert hpsinc.audit("-2sech(x)^2", "E1 = -1.0")


@pytest.mark.parametrize("theory", ["E_th", "E"])
@pytest.mark.parametrize(
    "method", ["finite-difference", "E_finite_diff", "power-iteration", "grid"]
)
def test_a_column_that_follows_the_levels_is_a_rival_whatever_its_name(theory, method):
    text = f"n,{theory},{method}\n0,1.000,1.07\n1,3.000,3.1\n"
    with pytest.raises(hpsinc.InputError, match="--column"):
        hpsinc.audit("x^2", text)
    assert not hpsinc.audit("x^2", text, column=method).passed


@pytest.mark.parametrize("title", ["Results of run 7 (N = 200)", "Results 2026-03-04 12:30"])
def test_a_title_may_hold_a_setting_or_a_time(title):
    assert hpsinc.audit("x^2", f"{title}\n1.000\n3.000\n").passed

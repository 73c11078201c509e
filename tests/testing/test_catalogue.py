"""The catalogue's stored levels: against closed forms, against other methods, and by proof."""

import csv
import io
import json
import subprocess
import sys
from decimal import Decimal

import mpmath
import numpy as np
import pytest
from mpmath import mpf, pi, sqrt
from scipy import special
from scipy.linalg import eigvalsh_tridiagonal

from hpsinc import InputError, Problem, testing
from hpsinc.proof.results import check_result
from hpsinc.testing import classical, classical_problems

from commandline import invoke

HALF = mpf(1) / 2
CLOSED_FORMS = {
    "harmonic": lambda k: 2 * k + 1,
    "sextic-v1": {0: -2}.get,
    "sextic-v2": {1: -9}.get,
    "decatic-v3": {0: 0.375}.get,
    "decatic-v4": {1: 1.125}.get,
    "sextic-zero": {0: -8, 2: 0, 4: 8}.get,
    "airy": lambda k: -mpmath.airyaizero(k + 1) if k in (0, 9) else None,
    "radial-oscillator": lambda k: 4 * (k + 1),
    "razavy": {0: -2, 1: 0}.get,
    "klotter": lambda k: (k + 1) ** 2,
    "euler-string": lambda k: HALF**2 + ((k + 1) * pi / mpmath.log(2)) ** 2,
    "half-weight": lambda k: (
        1 + mpmath.findroot(lambda s: mpmath.tan(s / 2) + s * mpmath.tanh(HALF), _root(k)) ** 2
    ),
    "bessel-0": lambda k: mpmath.besseljzero(0, k + 1) ** 2,
    "bessel-half": lambda k: ((k + 1) * pi) ** 2,
    "bessel-2": lambda k: mpmath.besseljzero(2, k + 1) ** 2,
    "bessel-critical": lambda k: mpmath.besseljzero(0, k + 1) ** 2,
    "legendre": lambda k: k * (k + 1),
    "legendre-associated": lambda k: (k + HALF) * (k + 1 + HALF),
    "legendre-critical": lambda k: (k + HALF) ** 2,
    "chebyshev": lambda k: k**2,
    "jacobi": lambda k: k * (k + 3 + HALF),
    "laguerre": lambda k: k,
    "hermite": lambda k: 2 * k,
    "hydrogen-s": lambda k: -1 / mpf(2 * k + 2) ** 2,
    "hydrogen-p": lambda k: -1 / mpf(2 * k + 4) ** 2,
    "hulthen": lambda k: -(((100 - mpf(k + 1) ** 2 / 40) / (2 * k + 2)) ** 2),
    "morse": lambda k: -((12 - k - HALF) ** 2),
    "poschl-teller": lambda k: -((10 - k) ** 2),
    "coupled-poschl-teller": lambda k: sorted(
        [*(-(n**2) for n in (8, 6, 4, 2)), *(-((n / 2) ** 2) for n in range(1, 12, 2))]
    )[k],
    "rotor": lambda k: (k + k % 2) ** 2,
    "whittaker-hill": lambda k: {0: -2 * sqrt(17), 1: 2, 2: 2 * sqrt(17)}.get(k),
    "lame": lambda k: {0: 3 - sqrt(3), 1: 4.5, 2: 3 + sqrt(3)}.get(k),
}
BY_SCIPY = {
    "mathieu": lambda k: special.mathieu_b(k + 1, 25),
    "mathieu-periodic": lambda k: (special.mathieu_a, special.mathieu_b)[k % 2](k + k % 2, 5),
    "mathieu-antiperiodic": lambda k: (special.mathieu_b, special.mathieu_a)[k % 2](k | 1, 5),
    "spheroidal-prolate": lambda k: special.pro_cv(0, k, 10),
    "spheroidal-oblate": lambda k: special.obl_cv(0, k, 10),
}


def _root(k):
    """Near the root of tan(s/2) = -s·tanh(1/2) that follows the pole at (2k + 1)π."""
    s = (2 * k + 1) * pi
    for _ in range(20):
        s = 2 * (k + 1) * pi - 2 * mpmath.atan(s * mpmath.tanh(HALF))
    return s


def test_every_entry_has_ten_levels_of_its_own_equation():
    cases, records = classical_problems("*"), classical._records()
    assert len(cases) >= 50
    assert [case.name for case in cases] == list(records)
    for case in cases:
        assert records[case.name]["problem"] == repr(case.problem)
        assert case.difficulty and case.source
        levels = [Decimal(str(level)) for level in case.spectrum]
        assert len(levels) == 10 and levels == sorted(levels)
        assert all(len(level.as_tuple().digits) == 100 for level in levels if level), case.name


@pytest.mark.parametrize("case", classical_problems(*CLOSED_FORMS))
def test_enclosures_hold_the_closed_forms(case):
    truths = {k: CLOSED_FORMS[case.name](k) for k in range(10)}
    known = {k: truth for k, truth in truths.items() if truth is not None}
    assert known
    for k, truth in known.items():
        lower, upper = case.spectrum[k].enclosure
        assert lower < truth < upper
        assert upper - lower < 1e-100 * (abs(truth) or 1)


@pytest.mark.parametrize("case", classical_problems(*BY_SCIPY))
def test_special_functions_agree(case):
    expected = [BY_SCIPY[case.name](k) for k in range(10)]
    np.testing.assert_allclose(case.spectrum.values, expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "first"), [("double-well-deep", 0), ("sextic-zero", 2), ("bessel-0", 8), ("rotor", 1)]
)
def test_a_sample_is_proved_again(name, first):
    (case,) = classical_problems(name)
    verdicts = check_result(case.spectrum[first : first + 2].export("json"))
    assert [verdict.failure for verdict in verdicts] == [None, None]


@pytest.mark.parametrize(("name", "g"), [("coupled-rabi", 0.7), ("coupled-rabi-strong", 3)])
def test_the_rabi_model_agrees_with_its_matrix_in_the_oscillator_basis(name, g):
    n = np.arange(120)
    chains = (eigvalsh_tridiagonal(n + s * 0.4 * (-1) ** n, g * n[1:] ** 0.5) for s in (1, -1))
    (case,) = classical_problems(name)
    np.testing.assert_allclose(case.spectrum.values, np.sort([*chains], None)[:10], rtol=1e-12)


def test_a_solver_of_one_channel_meets_no_system_unless_it_asks():
    assert all(isinstance(case.problem.q, str) for case in classical_problems())


def test_a_zero_is_not_claimed_to_be_exact_and_a_double_level_comes_twice():
    (rotor,) = classical_problems("rotor")
    zero, low, high = json.loads(rotor.spectrum.export("json"))["eigenvalues"][:3]
    assert zero["value"].startswith("0e-") and 0 < float(zero["error"]) < 1e-100
    assert low["value"] == high["value"] == "4." + "0" * 99


@pytest.mark.parametrize("case", classical_problems("paine-*", "Paine-1"))
def test_the_id_is_the_name(case, request):
    assert request.node.callspec.id == case.name


@pytest.mark.parametrize(
    ("name", "message"),
    [("mathieux", "did you mean mathieu"), ("paine", "paine-1 or paine-2"), (["airy"], "a string")],
)
def test_a_wrong_name_is_explained(name, message):
    with pytest.raises(InputError, match=message):
        classical_problems(name)


def test_it_needs_no_hypothesis_and_listing_loads_no_solver():
    code = """
import sys
sys.modules["hypothesis"] = None
from hpsinc.testing import classical_problems
case = classical_problems()[0]
assert not {"numpy", "mpmath"} & set(sys.modules)
from hpsinc.testing import assert_eigenvalues
assert_eigenvalues(case.problem, case.spectrum.values)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_all_public_names_load():
    assert all(callable(getattr(testing, name)) for name in testing.__all__)
    assert not hasattr(testing, "classical_problem")


def test_the_command_lists_in_each_format():
    cases = classical_problems("paine-*")
    text, as_json, as_csv, latex = (
        invoke("catalogue", "paine-*", "--format", f).stdout
        for f in ("text", "json", "csv", "latex")
    )
    assert all(case.name in text and case.name in latex for case in cases)
    rows = csv.DictReader(io.StringIO(as_csv))
    assert [(row["name"], row["source"]) for row in rows] == [(c.name, c.source) for c in cases]
    stated = [Problem(**entry["problem"]) for entry in json.loads(as_json)["problems"]]
    assert stated == [case.problem for case in cases]
    assert len(invoke("catalogue").stdout.splitlines()) == 1 + len(classical_problems("*"))


def test_the_list_in_latex_is_sentences_with_their_accents():
    latex = invoke("catalogue", "--format", "latex").stdout
    assert latex.isascii() and r"Schr\"{o}dinger" in latex and r"DLMF $\S$" in latex
    assert "quartic: There is no harmonic term to expand about. Equation: " in latex


def test_what_the_command_shows_passes_check(tmp_path):
    path = tmp_path / "rotor.json"
    path.write_text(invoke("catalogue", "rotor", "--format", "json").stdout)
    result = invoke("check", str(path))
    assert (result.returncode, result.stdout.count(": proved")) == (0, 10)

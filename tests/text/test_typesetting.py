"""LaTeX exports, and expressions as mathematics. Matplotlib's parser stands in for LaTeX."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from matplotlib.mathtext import MathTextParser

import hpsinc
from hpsinc.expressions.syntax.typesetting import typeset
from hpsinc.text import latex


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x**4 - 20*x²", r"x^{4}-20\,x^{2}"),
        ("1/2*x + x*2", r"1/2\cdot x+x\cdot 2"),
        ("e^(-x^2) + 2^-x", r"e^{{-}x^{2}}+2^{-x}"),
        ("2^x^2 + (x^2)^3", r"2^{x^{2}}+(x^{2})^{3}"),
        ("e^sin(x) + x^a(1+x)", r"e^{\mathrm{sin}(x)}+x^{a}\,(1+x)"),
        ("sqrt(1+θ)/abs(theta)", r"\sqrt{1+\theta}/|\theta|"),
        ("|x|^3 - |x - 1|", r"|x|^{3}-|x-1|"),
        ("||x| - 1| + ((x < 0) | (x > 1))", r"||x|-1|+((x<0)\ \mathrm{or}\ (x>1))"),
        ("V0*np.cos(omega_max*x)", r"V_{0}\,\mathrm{cos}(\omega_{\mathrm{max}}\,x)"),
        ("x/2e-3 + 1e5", r"x/(2\times 10^{-3})+10^{5}"),
        ("½x if x <= 1 else 0", r"\frac{1}{2}\,x\ \mathrm{if}\ x\leq 1,\ \mathrm{else}\ 0"),
    ],
)
def test_expressions(text, expected):
    shown = typeset(text, {"a": "1"})
    assert shown.replace(" ", "") == expected.replace(" ", "")
    MathTextParser("path").parse(f"${shown}$")


def test_text_is_escaped_and_zero_is_plain():
    rows = [[r"\input{x} 5%"], ["√λ₁ ≤ 1e-3"], ["0e-32"], ["1.2[3]4e-5"]]
    assert list(latex.lines(["a"], rows))[3:-1] == [
        r"\textbackslash{}input\{x\} 5\% \\",
        r"$\surd$$\lambda$${}_{1}$ $\leq$ $1 \times 10^{-3}$ \\",
        r"$0$ \\",
        r"$1.2\underline{3}4 \times 10^{-5}$ \\",
    ]


@pytest.mark.parametrize(("count", "digits"), [(1, 50), (1, 100), (1, 250), (45, 5)])
def test_results_break_to_fit_a_page_and_can_be_audited(count, digits):
    spectrum = hpsinc.solve("x^2 + pi", range(count), digits=digits)
    text = spectrum.export("latex")
    assert max(map(len, re.findall("[0-9]+", text))) <= 50
    assert max(part.count(r"\\") for part in text.split(r"\begin")) <= 41
    report = hpsinc.audit("x^2 + pi", text)
    assert [entry.value for entry in report.entries] == [str(level) for level in spectrum]


def test_an_audit_is_two_narrow_tables_with_its_findings_under_them():
    text = hpsinc.audit("x^2", [1.0, 3**0.5, 5**0.5]).export("latex")
    *tables, notes = text.split(r"\end{tabular}")
    assert text.isascii()
    assert [table.splitlines()[-1].count("&") + 1 for table in tables] == [4, 5]
    assert "convention" in notes
    assert "FAILED" in notes


def test_a_table_has_its_parameters_typeset_and_its_failures_under_it(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        table = hpsinc.table("x^2/ω_1", {"ω_1": "0,pi"}, tmp_path / "t", digits=5, executor=pool)
    body, notes = table.export("latex").split(r"\end{tabular}")
    assert r"$\omega_{1}$ & index" in body
    assert r"$\pi$ & $0$ & $0.56419$" in body
    assert "division by zero" in notes

import contextlib
import io
import itertools
import re
import zipfile
from fractions import Fraction

import mpmath
import numpy as np
import openpyxl
import pandas as pd
import pytest

import hpsinc
from hpsinc import InputError
from hpsinc.auditing.listing import read_listing
from hpsinc.reading.curves import read_curve
from hpsinc.testing import assert_eigenvalues

VALUES = [Fraction("-1.5"), Fraction("3.25"), Fraction(15)]
CLEAN = "-1.5\n3.25\n15.0\n"


def read(source, column=None):
    listing = read_listing(source, column)
    return [claim.value for claim in listing.claims], listing.labels


def npy(values):
    np.save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "source",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        "Niveaux d'énergie\n".encode("cp1252") + CLEAN.encode(),
        "1D oscillator with N = 40\nenergy\n\n-1.5\n# a comment\n3.25  ! another\n\n15.0",
        f"```csv\n{CLEAN}```".encode(),
        "level\n" + CLEAN,
        "E =\n\n  3×1 double column vector\n\n" + CLEAN,
        "1×3 Matrix{Float64}:\n -1.5  3.25  15.0",
        " num [1:3] -1.5 3.25 15",
        "Eigenvalues (N=200, L=8):\n" + CLEAN,
        "-1.5 E+00\n3.25 E+00\n1.5 E+01",
        "value\n-1,5\n3,25\n15,0",
        "−1.5\n3.25\n1.5D+01",
        "-1.5,\n3.25,\n15.0",
        "-1.5, 3.25, 15.0",
        "[-1.5   3.25\n 15.  ]",
        "[-1.5, 3.25, 15]",
        "array([-1.5 ,  3.25, 15.  ], dtype=float32)",
        "[np.float64(-1.5), np.float64(3.25), np.float64(15.0)]",
        "{-1.5`20., 3.25, 1.5*^1}",
        '["-1.5", "3.25", "15"]',
        '{"eigenvalues": [-1.5, 3.25, 15]}',
        [-1.5, "3.25", 15],
        (mpmath.mpf(-1.5), Fraction(13, 4), np.float32(15)),
        np.array([-1.5, 3.25, 15]),
        np.array([[-1.5], [3.25], [15]]),
        np.array([-1.5, 3.25, 15], dtype=complex),
        npy(np.array([-1.5, 3.25, 15])),
    ],
)
def test_values_alone(source):
    assert read(source) == (VALUES, None)


@pytest.mark.parametrize(
    "source",
    [
        "0,-1.5\n1,3.25\n2,15.0",
        "0 -1.5\n1 3.25\n  2   15.0",
        "0\t-1,5\n1\t3,25\n2\t15,0",
        "0 -1,5\n1 3,25\n2 15,0",
        "Results;\nk;E\n0;-1,5\n;\n1;3,25\n2;15,0",
        'index,value\n"0","-1,5"\n"1","3,25"\n"2","15"',
        "value,n,error\n-1.5,0,1e-9\n3.25,1,1e-9\n15,2,1e-9",
        "# k lambda residual\n0.0e0 -1.5 1e-9\n1.0e0 3.25 1e-9\n2.0e0 15 1e-9",
        'n,"E\n(Ha)",error\n0,-1.5,0.1\n1,3.25,0.1\n2,15.0,0.1',
        "n,E,error\n-,eV,eV\n0,-1.5,0.1\n1,3.25,0.1\n2,15.0,0.1",
        '{"n": 0, "E": -1.5}\r{"n": 1, "E": 3.25}\r{"n": 2, "E": 15}\r',
        "run 3 of 5\nm,omega\n0,-1.5\n1,3.25\n2,15.0",
        ",0\n0,-1.5\n1,3.25\n2,15.0",
        "[[ 0.   -1.5 ]\n [ 1.    3.25]\n [ 2.   15.  ]]",
        '{"0": -1.5, "1": 3.25, "2": 15}',
        '[{"index": 0, "value": -1.5}, {"index": 1, "value": 3.25}, {"index": 2, "value": 15}]',
        {0: -1.5, 1: 3.25, 2: 15},
        [(0, -1.5), (1, 3.25), (2, 15.0)],
        npy(np.array([[0, -1.5], [1, 3.25], [2, 15]])),
    ],
)
def test_values_with_indices(source):
    assert read(source) == (VALUES, [0, 1, 2])


@pytest.mark.parametrize("format", ["text", "json", "csv", "latex"])
def test_own_results_keep_every_digit(format, tmp_path):
    spectrum = hpsinc.solve("x^4", [1, 4], digits=60, prove=True)
    (path := tmp_path / "result").write_text(spectrum.export(format))
    assert read(path) == ([Fraction(str(level)) for level in spectrum], [1, 4])
    assert hpsinc.audit("x^4", str(path)).passed
    assert hpsinc.audit("x^4", spectrum, rtol=1e-59).passed


def test_digits_never_pass_through_a_double():
    text = "1.00000000000000000000000000001"
    assert read(f"[{text}]")[0] == read(f'{{"values": [{text}]}}')[0] == [Fraction(text)]


def test_column_settles_what_is_ambiguous():
    assert read("0,1\n1,3", 2) == ([1, 3], [0, 1])
    assert read("1,5\n3,5", 1) == ([Fraction("1.5"), Fraction("3.5")], None)
    assert read("k,coarse,fine\n4,1.1,1.2", "Fine") == ([Fraction("1.2")], [4])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("1,5\n3,5", "line 1.*decimal comma.*--column"),
        ("1.1 1.2\n3.1 3.2", "line 1.*--column"),
        ("k,coarse,fine\n0,1.1,1.2", "line 2.*coarse, fine.*--column"),
        ("index\n0\n1", "no column holds"),
        ('// note\n{"values": [\n1\n]}', "line 1.*not valid JSON"),
        ("1.0\noops\n5.0", "line 2.*'oops' is not a number"),
        ("1.O\n3.0", "line 1"),
        ("*****\n3.0", "line 1"),
        ("0,1.0\n1,\n2,5.0", "line 2"),
        ("0 1.0\n3.0", "line 2 has 1 columns"),
        ("k value\n0.5 1.0", "line 2.*not a whole number"),
        ("[1. 3. ... 9.]", "abbreviated"),
        ("[1. 3.", "never closed"),
        ('{"eigenvalues": [1,', "not valid JSON"),
        ('{"0": 1, "0": 2}', "twice"),
        ("[1] 1.5 3.5\n[4] 7.5", "line 2 starts at position 4, but 2 come before"),
        ("Columns 1 through 3\n1.5 3.5", "line 2 has 2 numbers"),
        ("1.060 36\n3.799 67", "line 1.*could each hold"),
        ("- 1.5\n- 3.5", "line 1.*'- 1.5' is not a number"),
        ("0 1.5\n1 3.5\nthird: 9.9", "line 3.*might hold an eigenvalue.*put # before it"),
        ("i,n,E\n0,0,1.5\n1,2,3.5", "line 3.*disagree about the index"),
        ({"E": [1.5, 3.5], "energies": [1.5]}, "both 'E' and 'energies'.*--column"),
        ("N = 200", "no values"),
        ("#0: 1.5\n#1: 3.5", "no values.*line 1.*comment"),
        ("E0 = 1.5\nE1 = 3.5\nexact ground state: 1.0", "line 3, 'exact ground state: 1.0'"),
        ("n,E\n0,(1.5)\n1,3.5", r"line 2: '\(1.5\)' is not a number"),
        ("n\tE\n0\n1", "line 2: a number is missing"),
        (b"n,E\0\n0,1.5\n1,3.5\n", "not text"),
        ("results/run2", "cannot read results/run2"),
        ("my values 2.txt", "cannot read my values 2.txt"),
        (b"MATLAB 7.3".ljust(126) + b"IM", "-v7"),
        pytest.param("1.5\n" * 10**6, "limit of 50000 lines", id="a million lines"),
        pytest.param("1.5 " * 10**6, "limit of 100000 numbers", id="a million numbers"),
        pytest.param(np.ones(10**6), "limit of 5001", id="a million doubles"),
        pytest.param(itertools.count(), "limit", id="no end"),
        ("1e999999999", "limit"),
        ("", "no values"),
        ([], "no values"),
        ("missing.csv", "cannot read missing.csv: No such file"),
        ([None], "not a number"),
        (b"PK\x03\x04\x00\x00\x00\x00", "cannot be read"),
        (bytes(range(1, 99)), "not text"),
        (npy(np.ones(5))[:-9], "npy"),
        (npy(np.array([{}], dtype=object)), "npy"),
    ],
)
def test_nothing_is_guessed(source, message):
    with pytest.raises(InputError, match=message):
        read(source)


def test_a_formula_that_was_never_computed_is_no_blank():
    book = openpyxl.Workbook()
    for value in (1.0, 3.0, "=A2+9"):
        book.active.append([value])
    book.save(file := io.BytesIO())
    with pytest.raises(InputError, match="sheet 'Sheet', row 3"):
        read(file.getvalue())


@pytest.mark.parametrize(
    "text",
    [
        "0 1.5 not converged / 1 3.0 / 2 5.0",
        "n,E,parity,status / 0,,even,failed / 1,3.0,odd,ok",
        "E0 = 9.9 / E1 = 3.3 / exact ground state: 1.0",
        "1.0000 + 0.5000i / 3.0000 - 9.0000i",
        "0: 1.0 / 5: 3.0",
        "E_0 = 1.0 / E_2 = 3.0",
        "Ground state: 1.0 / Second excited state: 3.0",
        "Solver output / 9.9 / 3.3 / Eigenvalue: 1.0",
        "Eigenvalues: / 1.0 / 3.0 / Excited states: / 9.9 / 3.3",
        "ground = 9.9 / 1 3.0 / 2 5.0",
        "foo = 9.9 / 1 3.0 / 2 5.0",
        "0 1.0 / 1 3.0 / Level 2 did not converge",
        "E0 = 1.0 / E1 = 3.0 / E (N = 200) = 9.9",
        "E0 = 1.0 / E1 = 3.0 / max energy = 9.9",
        "1.0 / 3.0 / The next eigenvalue lies in 9.9",
        "1.0 / 3.0 / ~9.9",
        "[1.0 3.0] 9.9",
        "Eigenvalues: 1.0 3.0 and 9.9",
        "n,E,exact / 0,,1.0",
        '{"index": [0, 1, 2], "eigenvalues": [1.0, 3.0]}',
        '{"0": 1.0, "1": 3.0, "x": 9.9}',
    ],
)
def test_a_wrong_line_is_never_dropped(text):
    with contextlib.suppress(InputError):
        assert not hpsinc.audit("x^2", text.replace(" / ", "\n"))


@pytest.mark.parametrize("rows", ["1.0\n3.0", "n,E\n0,1.0\n1,3.0", "E0 = 1.0\nE1 = 3.0"])
class TestLastLine:
    @pytest.mark.parametrize(
        "line",
        ["ERROR: 9.9", "[error] got 9", "total,9.9", "Sum = 9.9", "E_max = 9.9", "next: 9"],
    )
    def test_one_that_might_hold_a_value_is_refused(self, rows, line):
        with pytest.raises(InputError, match=r"line [34], .* might hold an eigenvalue"):
            read(f"{rows}\n{line}")

    @pytest.mark.parametrize(
        "line",
        [
            "ERROR: 1e-9",
            "Total time: 9.9",
            "x_max = 9.9",
            "N = 200",
            "Condition number: 9.9",
            "Process finished with exit code 0",
        ],
    )
    def test_one_that_plainly_holds_none_is_left_out(self, rows, line):
        assert read(f"{rows}\n{line}")[0] == [1, 3]


@pytest.mark.parametrize(
    "text",
    [
        "n  E    exact / 0       1.0 / 1       3.0",
        "n  fd   numerov / 0       1.0 / 1       3.0",
        "n E exact / 0 1.0",
        "# n numerov exact / 0 1.0 / 1 3.0",
        "n E_fd E_num / 0 1.0 / 1 3.0",
        "E exact / 1.0 / 3.0",
        '"","x" / "1", / "2",',
        "n,numerov,exact / 0,failed,1.0 / 1,,3.0",
        "n=0 E= exact=1.0 / n=1 E= exact=3.0",
        "n=0, E=None, exact=1.0 / n=1, E=None, exact=3.0",
        "computed: [] / exact: [1.0, 3.0]",
        '{"E": [], "exact": [1.0, 3.0]}',
    ],
)
def test_no_column_is_audited_in_the_place_of_a_blank_one(text):
    with pytest.raises(InputError, match=r"(fewer columns|has no numbers).*--column"):
        read(text.replace(" / ", "\n"))


@pytest.mark.parametrize(
    "title",
    [
        "n exact",
        "Exact energy levels",
        "Level Energy eigenvalue",
        "n  Energy  (a.u.)",
        "Energies from exact diagonalisation",
        "Table 2. Eigenvalues of the oscillator\nn E",
    ],
)
def test_a_title_is_not_taken_for_blank_columns(title):
    assert read(f"{title}\n0 1.0\n1 3.0") == ([1, 3], [0, 1])


@pytest.mark.parametrize("factor", [" I", " pi", " π²", "×2", "√2"])
def test_a_factor_after_a_number_is_not_dropped(factor):
    with pytest.raises(InputError, match=r"line 1.*is not a number"):
        read(f"1.5{factor}\n3.5{factor}")


def test_the_report_says_what_it_left_out():
    text = "N = 200\nn,E,error\n0,1.0,1e-9 # 12 steps\n1,3.0,1e-9\nElapsed time is 0.023 seconds."
    report = hpsinc.audit("x^2", text)
    assert report.passed
    assert report.left_out == (
        "column error",
        "line 1, 'N = 200'",
        "line 5, 'Elapsed time is 0.023 seconds.'",
        "line 3, '12 steps'",
    )
    for shown in (*map(report.export, ("text", "json", "csv", "latex")), report._repr_html_()):
        assert "Elapsed time" in shown
    assert hpsinc.audit("x^2", "7 1.0\n8 3.0", index=0).left_out == ("column 1",)


def test_a_zero_on_top_is_a_header_only_if_the_next_value_is_the_first_level():
    report = hpsinc.audit("x^2", "0\n1.0\n3.0")
    assert (report.passed, len(report.entries)) == (True, 2)
    assert "header that pandas writes" in report.left_out[0]
    report = hpsinc.audit("x^2 - 1", "0\n2.0\n4.0")
    assert (report.passed, len(report.entries), report.left_out) == (True, 3, ())
    assert hpsinc.audit("x^2 - 1", "0\n0.0\n2.0")
    assert not hpsinc.audit("x^2", "0.0\n1.0\n3.0")


@pytest.mark.parametrize(
    "text", ["0\n1.000\n3.000", "0\n1.0e+00", "  0\n  1.0", "0\n1.0\n3.0\nTime: 2 s", "0\n\n1.0"]
)
def test_a_zero_on_top_is_no_header_unless_pandas_could_have_written_it_all(text):
    with pytest.raises(InputError, match="line 1, '0', may be a spurious value, or the header"):
        hpsinc.audit("x^2", text)


def test_whole_values_under_a_heading_with_a_comma():
    assert read("Eigenvalues (N=200, L=8):\n1\n3\n5") == ([1, 3, 5], None)


def test_the_schema_of_an_unnamed_frame_holds_no_values():
    assert read(pd.DataFrame([-1.5, 3.25, 15]).to_json(orient="table")) == (VALUES, [0, 1, 2])


def test_a_nan_that_ends_a_sheet_does_not_vanish():
    pd.DataFrame({"E": [1.5, 3.5, np.nan]}).to_excel(file := io.BytesIO(), index=False)
    with pytest.raises(InputError, match="row 4: a number is missing"):
        read(file.getvalue())


def sheet_of_stated_size(rows, size):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'(?<=<dimension ref=")[^"]*', size, old.read(name)))
    return file.getvalue()


@pytest.mark.parametrize("size", [b"A1", b"A1:B3", b"A1:A9", b"B2:B3", b"A1:XFD1048576"])
def test_a_sheet_is_read_whole_whatever_size_it_states(size):
    rows = [["Levels"], [], ["n", "E"], [0, 1.5], [1, 3.5], [2, 9.5], [3, 7.5]]
    assert read(sheet_of_stated_size(rows, size)) == ([1.5, 3.5, 9.5, 7.5], [0, 1, 2, 3])
    curve = read_curve(sheet_of_stated_size(rows, size), "V", "linear")
    assert curve == hpsinc.Tabulated([0, 1, 2, 3], [1.5, 3.5, 9.5, 7.5], "linear")
    with pytest.raises(InputError, match="row 8: a number is missing"):
        read(sheet_of_stated_size([*rows, [4]], size))


def test_nothing_is_left_out_of_a_saved_result():
    report = hpsinc.audit("x^2", hpsinc.solve("x^2", [0, 1], digits=12, prove=True).export("json"))
    assert (report.passed, report.left_out) == (True, ())
    assert len(report.export("csv").splitlines()) == 3


@pytest.mark.parametrize("rule", ["|:--:|--:|", "|-|-|", "| :-: | -: |", "--|--", "+--+--+"])
def test_a_short_rule_under_a_header_is_no_row(rule):
    table = f"| n | E (cm-1) |\n{rule}\n| 0 | 1.5 |\n| 1 | 3.5 |"
    assert read(table) == ([1.5, 3.5], [0, 1])
    for spoiled in (f"{table}\n| - | - |", table.replace("0 | 1.5", "- | -")):
        with pytest.raises(InputError):
            read(spoiled)


@pytest.mark.parametrize("mark", [" ", ","])
@pytest.mark.parametrize(
    "header", ["E_th Numerov", "E Numerov", "E E_fd", "E_num shooting", "E_WKB grid", "lambda mu"]
)
def test_of_two_columns_that_could_be_the_values_neither_is_guessed(header, mark):
    for second in ((1.25, 3.25), (0.5, 1.5), (-70.5, 9.5)):
        text = "n {}\n0 1.0 {}\n1 3.0 {}".format(header, *second).replace(" ", mark)
        with pytest.raises(InputError, match=f"{header.replace(' ', ', ')} could each.*--column"):
            hpsinc.audit("x^2", text)
        assert read(text, header.split()[1]) == (list(second), [0, 1])


@pytest.mark.parametrize(
    "source",
    [
        "n E_th Numerov\n0 1.0 nan\n1 3.0 nan",
        "n E Numerov\n0 1.0 nan\n1 3.0 nan",
        "n E_th Numerov\n0 1.0 0\n1 3.0 0",
        "n E_th Numerov\n0 1.0\n1 3.0",
        "n,E_th,Numerov\n0,1.0,\n1,3.0,failed",
        "n=0 E_th=1.0 Numerov=1.2\nn=1 E_th=3.0 Numerov=3.2",
        "Numerov = 1.2\nE_th = 1.0",
        {"E_th": [1.0, 3.0], "Numerov": [1.2, 3.2]},
        {"E_th": [1.0, 3.0], "Numerov": [1.2, 3.2, 5.2]},
    ],
)
def test_a_theory_is_not_audited_in_the_place_of_a_method(source):
    with pytest.raises(InputError, match=r"--column|might hold an eigenvalue"):
        hpsinc.audit("x^2", source)


def test_a_named_column_passes_only_with_its_rival():
    rows = "n E Numerov\n1 3.000 {}\n0 {} 1.00"
    report = hpsinc.audit("x^2", rows.format("3.00", "1.000"))
    assert report.passed and "Numerov, which could be the values too" in str(report)
    assert not hpsinc.audit("x^2", rows.format("3.00", "1.200"))
    for check in (hpsinc.audit, assert_eigenvalues):
        with pytest.raises(InputError, match="One of them passes"):
            check("x^2", rows.format("3.20", "1.000"), rtol=1e-6)


@pytest.mark.parametrize(
    "title", ["Result 3", "Spectrum 2", '"Spectrum 2",', "Spectrum 2:", "omega = 1.0"]
)
@pytest.mark.parametrize(
    "rows", ["1.5\n3.5", "1.5 3.5", "0 1.5\n1 3.5", "n,E\n0,1.5\n1,3.5", "omega\n1.5\n3.5"]
)
def test_a_numbered_list_and_a_setting_are_titles(title, rows):
    assert read(f"{title}\n{rows}")[0] == [1.5, 3.5]


@pytest.mark.parametrize("title", ["Mode 2", "k = 1.5", "lambda = 0.1"])
def test_some_lines_are_titles_only_above_an_index_0(title):
    assert read(f"{title}\n0 1.5\n1 3.5") == ([1.5, 3.5], [0, 1])
    with pytest.raises(InputError, match="might hold an eigenvalue"):
        read(f"{title}\n1 1.5\n2 3.5")


@pytest.mark.parametrize("text", ["Result 0\n1.0\n3.0", "Result 2\n1\n3", "1.0\n3.0\nResult 9"])
def test_a_numbered_line_that_may_be_a_value_is_refused(text):
    with pytest.raises(InputError, match="might hold an eigenvalue"):
        read(text)


@pytest.mark.parametrize(
    "other",
    ["E_th 1.2 3.2", "<x^2> 0.5 1.5", "E_kin 0.5 1.5", "conv 1e-9 2e-9", "its 8 9", "a 0.5 0.5"],
)
def test_a_column_that_cannot_be_the_values_raises_no_question(other):
    assert read("n E {}\n0 1.0 {}\n1 3.0 {}".format(*other.split())) == ([1, 3], [0, 1])


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("lambda 0 1.0\nlambda 1 3.0", [0, 1]),
        (",V1\n0,1.0\n1,3.0", [0, 1]),
        ("   k   ||Ax-kx||/||kx||\n ----- ------\n 1.0  1e-9\n 3.0  2e-9", None),
    ],
)
def test_values_and_indices_do_not_change_places(text, labels):
    assert read(text) == ([1, 3], labels)


def test_indices_are_not_audited_in_the_place_of_damaged_values():
    with pytest.raises(InputError, match=r"'- 9\.5' is not a number"):
        read("0 - 9.5\n1 - 7.5")


@pytest.mark.parametrize(
    "title",
    [
        "Results of run 7",
        "=== Results of run #7 ===",
        "Eigenvalues of problem 2:",
        "Energy levels (Part 2)",
        "Run 7 of 10",
        "Results from 12 March 2024",
        "Eigenvalues of a 200 by 200 matrix",
        "Eigenvalues for k = 2.5",
        "Eigenvalues on [-8, 8]",
        "Solver v2.1",
    ],
)
@pytest.mark.parametrize("rows", ["1.5\n3.5", "1 1.5\n2 3.5", "n,E\n0,1.5\n1,3.5", "[1.5, 3.5]"])
def test_a_title_may_have_numbers(title, rows):
    assert read(f"{title}\n{rows}")[0] == [1.5, 3.5]


@pytest.mark.parametrize(
    "line",
    [
        "Ground state 9",
        "Result: 9",
        "Energy of the particle is 9",
        "Energy of the particle: -9",
        "Result of the first run 9.9",
        "Eigenvalues of run 7: 9",
        "Eigenvalues of A = 9.9",
        "Energy of hydrogen -1",
        "Energy of the particle nan",
        "Eigenvalue of run 7 failed",
    ],
)
def test_a_line_that_may_state_a_level_is_no_title(line):
    with pytest.raises(InputError):
        read(f"{line}\n1.0\n3.0")

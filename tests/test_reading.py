import io
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import hpsinc
from hpsinc import InputError
from hpsinc.reading.sources import read_values

VALUES = [Fraction("-1.5"), Fraction("3.25"), Fraction(15)]
CLEAN = "-1.5\n3.25\n15.0\n"


def read(source, column=None):
    claims, indices = read_values(source, column)
    return [claim.value for claim in claims], indices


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


@pytest.mark.parametrize("format", ["text", "json", "csv"])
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
        ("1e999999999", "limit"),
        ("", "no values"),
        ([], "no values"),
        ("missing.csv", "no number"),
        ([1 + 1j], "complex"),
        ([None], "not a number"),
        (b"PK\x03\x04\x00\x00\x00\x00", "not text"),
        (npy(np.ones(5))[:-9], "npy"),
        (npy(np.array([{}], dtype=object)), "npy"),
    ],
)
def test_nothing_is_guessed(source, message):
    with pytest.raises(InputError, match=message):
        read(source)

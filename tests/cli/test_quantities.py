"""The commands `matrix` and `derivative`."""

import csv
import json

import mpmath
from mpmath import mpf

from commandline import invoke


def test_a_matrix_between_two_potentials():
    arguments = ["-2/r", "r", "--other", "-2/r + 2/r^2", "--interval", 0, "inf", "--digits", 14]
    document = json.loads(invoke("matrix", *arguments, "--format", "json").stdout)
    (entry,) = document["entries"]
    assert abs(mpf(entry["value"]) - 128 * mpmath.sqrt(6) / 243) <= mpf(entry["error"]) < 1e-13
    assert document["other"]["q"] == "-2/r + 2/r^2"


def test_a_complex_matrix_has_two_parts():
    arguments = [0, "k", "--param", "k=2", "--interval", 0, 1, "--phase", 1, "--derivative", 1]
    done = invoke("matrix", *arguments, "--other-index", "0-1", "--digits", 5, "--format", "csv")
    rows = [list(row.values())[:4] for row in csv.DictReader(done.stdout.splitlines())]
    assert rows == [["0", "0", "0", "2.0000"], ["0", "1", "0", "0"]]


def test_refusals_have_their_statuses():
    assert invoke("matrix", "x^2", "1/x^2", "--backend", "float64").returncode == 3
    assert invoke("matrix", "x^2", "x", "--derivative", 2).returncode == 2
    done = invoke("derivative", "x^2 + abs(g)", "g", "--param", "g=0", "--digits", 5)
    assert done.returncode == 2 and "kink" in done.stderr


def test_derivatives():
    done = invoke("derivative", "g*x^2", "g", "--param", "g=4", "--index", "0-1", "--digits", 3)
    rows = [line.split()[:2] for line in done.stdout.splitlines()]
    assert rows == [["index", "value"], ["0", "0.250"], ["1", "0.750"]]

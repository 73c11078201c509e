"""Results, unfinished tables and pickles that commit da31b4c wrote still open, check and resume."""

import json
import pickle
import pickletools
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mpmath
import numpy as np
import pytest

import hpsinc
from hpsinc import Problem, Tabulated
from hpsinc.proof.results import check_result

FOLDER = Path(__file__).parents[1] / "data" / "da31b4c"
# q = x, between walls so far apart that the levels are Airy's zeros to 30 digits.
RAMP = Tabulated([0, 10, 30], [0, 10, 30], "linear")
AIRY = [-float(mpmath.airyaizero(k)) for k in (1, 2)]
PROBLEMS = {
    "text": (Problem("g*x^2", params={"g": 4}), [2, 6]),
    "periodic": (Problem("2", interval=(0, "2pi"), phase="pi/2"), [2 + 1 / 16, 2 + 9 / 16]),
    "traced": (Problem(np.square), [1, 3]),
    "tabulated": (Problem(RAMP), AIRY),
    "delta": (Problem("-4delta(x)"), [-4]),
}
TABLES = {
    "periodic": (
        ("2", {"k": "0.25,0.5,0.75"}),
        {"interval": (0, "2pi"), "phase": "k*pi"},
        [2 + (k / 2) ** 2 for k in (0.25, 0.5, 0.75)],
    ),
    "traced": ((np.square, {"g": "1,4,9"}), {"p": "g"}, [1, 2, 3]),
    "tabulated": (("g*V(x)", {"g": "1,8,27", "V": RAMP}), {}, [AIRY[0] * s for s in (1, 4, 9)]),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_result(name):
    (problem, levels), path = PROBLEMS[name], FOLDER / f"{name}.json"
    assert [verdict.failure for verdict in check_result(path.read_text())] == [None] * len(levels)
    report = hpsinc.audit(problem, path)
    assert report.passed
    assert [float(entry.value) for entry in report.entries] == pytest.approx(levels, rel=1e-14)


@pytest.mark.parametrize("name", PROBLEMS)
def test_pickle(name):
    stated, levels = PROBLEMS[name]
    problem, spectrum, report = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    assert problem == spectrum.problem == report.problem == stated
    assert [float(level) for level in spectrum] == pytest.approx(levels, rel=1e-14)
    assert float(hpsinc.solve(problem, digits=15)[0]) == pytest.approx(levels[0], rel=1e-14)
    saved = json.loads((FOLDER / f"{name}.json").read_text())
    assert json.loads(spectrum.export("json"))["eigenvalues"] == saved["eigenvalues"]
    assert (report.passed, report.left_out) == (True, ("line 1, 'N = 200'",))
    assert "PASSED" in str(report)


@pytest.mark.parametrize("name", TABLES)
def test_a_table_torn_in_its_second_row_resumes(name, tmp_path):
    arguments, options, levels = TABLES[name]
    path = Path(shutil.copy(FOLDER / f"{name}.jsonl", tmp_path))
    kept = path.read_bytes().rpartition(b"\n")[0]
    with ThreadPoolExecutor(1) as executor:
        rows = hpsinc.table(*arguments, path, digits=12, executor=executor, **options)
    assert path.read_bytes().startswith(kept)
    values = [float(row["eigenvalues"][0]["value"]) for row in rows]
    assert values == pytest.approx(levels, rel=1e-11)


def test_the_samples_hold_no_path():
    texts = [path.read_text() for path in FOLDER.glob("*.json*")]
    for path in FOLDER.glob("*.pickle"):
        texts += [
            arg for _, arg, _ in pickletools.genops(path.read_bytes()) if isinstance(arg, str)
        ]
    assert texts
    assert [text for text in texts if re.search(r"[/\\][A-Za-z]", text)] == []

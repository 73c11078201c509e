"""An audit of a list that claims to be complete, or only stops short."""

import json

import pytest

from hpsinc import InputError, audit
from tests.commandline import invoke

MORSE, LEVELS = "9exp(-2x) - 18exp(-x)", [-6.25, -2.25, -0.25]


def kinds(report):
    return [(finding.kind, finding.index) for finding in report.findings]


def test_a_short_list_passes_with_a_note_unless_it_claims_all():
    report = audit(MORSE, LEVELS[:1])
    assert report.passed
    assert report.missing == (1, 2)
    assert "stops short, without levels 1 to 2" in str(report)
    assert audit("100exp(-2x) - 200exp(-x)", [-90.25]).missing == tuple(range(1, 10))
    assert not audit("x^2", [1.0, 3.0]).missing
    assert not audit(MORSE, LEVELS[1:2], index=1).missing
    assert kinds(audit(MORSE, LEVELS[:2], index="all")) == [("stops short", 2)]
    whole = audit(MORSE, LEVELS, index="all", prove=True)
    assert whole.passed
    assert "There is no other level below the continuous spectrum" in str(whole)
    assert json.loads(whole.export("json"))["completeness"]["proved"]


@pytest.mark.parametrize(
    ("values", "findings"),
    [
        ([5.0, 7.0, 9.0], []),
        ("1 5.0\n2 7.0\n3 9.0", []),
        ([5.0, 7.0], [("stops short", 4)]),
        ([7.0, 9.0], [("skipped", 2)]),
        ([5.0, 9.0], [("skipped", 3)]),
        ({2: 5.0, 4: 9.0}, [("skipped", 3)]),
        ({3: 7.0, 4: 9.0}, [("skipped", 2)]),
        ([5.0, 7.0, 9.0, 11.0], [("outside the window", 5)]),
    ],
)
def test_a_window_must_be_filled_exactly(values, findings):
    report = audit("x^2", values, within=(4, 10))
    assert (kinds(report), report.passed) == (findings, not findings)


def test_claims_that_cannot_be_judged():
    with pytest.raises(InputError, match="infinitely many"):
        audit("x^2", [1.0], index="all")
    with pytest.raises(InputError, match="none are given"):
        audit(MORSE, index="all")


@pytest.mark.parametrize("form", ["text", "csv", "json"])
def test_a_solved_window_passes_its_audit(form):
    listed = invoke("solve", MORSE, "--within", -3, "inf", "--digits", 12, "--format", form).stdout
    assert invoke("audit", MORSE, "-", "--within", -3, 0, input=listed).returncode == 0


def test_the_command_fails_a_list_that_stops_short():
    done = invoke("audit", MORSE, "-", "--index", "all", input="-6.25 -2.25")
    assert done.returncode == 1
    assert "stops short: the list lacks level 2 of those below" in done.stdout

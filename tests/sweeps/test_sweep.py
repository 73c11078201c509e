import pickle
import warnings

import mpmath
import numpy as np
import pytest

import hpsinc
from hpsinc import HpsincWarning, InputError, NoSuchEigenvalueError, Problem, sweep

DOUBLES = {"backend": "float64"}


def assert_covers(result, exact, most=1e-10):
    assert result.values.shape == result.errors.shape == np.shape(exact)
    assert np.array_equal(np.isnan(result.values), np.isnan(exact))
    assert np.array_equal(np.isnan(result.errors), np.isnan(exact))
    assert not (abs(result.values - exact) > result.errors + np.spacing(abs(exact))).any()
    assert np.nanmax(result.errors) < most


def test_each_varying_parameter_has_an_axis_in_the_order_of_the_call():
    problem = Problem("g^2*x^2 + c + d", params={"g": 1, "c": 0, "d": 0})
    result = sweep(problem, {"c": "0:1:1/2", "d": 5, "g": np.array([1, 2])}, [0, 2], **DOUBLES)
    c, g, k = np.ix_([0, 0.5, 1], [1, 2], [0, 2])
    assert_covers(result, g * (2 * k + 1) + c + 5)
    assert {n: v.tolist() for n, v in result.params.items()} == {"c": [0, 0.5, 1], "g": [1, 2]}
    assert (result.shape, len(result), result.index) == ((3, 2), 6, [0, 2])
    assert dict(result[1, -1].problem.params) == {"g": "2", "c": "0.5", "d": "5"}
    assert [s.values.tolist() for s in result] == np.reshape(result, (6, 2)).tolist()
    assert "3 of c from 0 to 1 × 2 of g from 1 to 2: values of shape (3, 2, 2)" in repr(result)
    with pytest.raises(InputError, match="one integer for each of c, g"):
        result[0]
    with pytest.raises(IndexError):
        result[0, 2]


@pytest.mark.parametrize("digits", [8, 40])
def test_a_point_is_a_spectrum_with_all_its_digits_even_after_pickling(digits):
    result = sweep("g*x^2", {"g": [2, 3, "pi", 5, 6, 7]}, range(2), digits=digits)
    with mpmath.workdps(5):
        result = pickle.loads(pickle.dumps(result))
    for spectrum, g in zip(result, [2, 3, mpmath.pi, 5, 6, 7], strict=True):
        assert (spectrum.digits, [level.parity for level in spectrum]) == (digits, ["even", "odd"])
        for level in spectrum:
            exact = mpmath.sqrt(g) * (2 * level.index + 1)
            assert abs(level.value - exact) <= level.error < 10.0**-digits
            assert str(level) == mpmath.nstr(exact, digits, strip_zeros=False)
    assert result.errors[2].tolist() == result[2].errors.tolist()
    assert abs(result[0][0].expectation("x^2") - 1 / mpmath.sqrt(8)) < 10.0**-digits


def test_proved_points_have_enclosures_and_keep_the_levels_that_exist():
    result = sweep("-l(l + 1)sech(x)^2", {"l": ["3/4", "7/4"]}, range(2), digits=12, prove=True)
    assert [len(spectrum) for spectrum in result] == [1, 2]
    for spectrum, exact in zip(result, [-(0.75**2), -(1.75**2)], strict=True):
        assert spectrum[0].enclosure[0] < exact < spectrum[0].enclosure[1]


def test_a_bad_point_loses_no_other():
    result = sweep("x^2/g^2 + 0.1x^3*max(g - 6, 0)", {"g": range(8)}, **DOUBLES)
    assert_covers(result, np.array([[np.nan, *1 / np.arange(1, 7), np.nan]]).T)
    assert list(result.failures) == [0, 7]
    assert "unbounded below" in str(result.failures[7])
    assert "NaN at 2 points, first at g = 0: in q: division by zero" in repr(result)
    assert [s if s is None else len(s) for s in result] == [None, 1, 1, 1, 1, 1, 1, 0]
    with pytest.raises(InputError, match="division by zero"):
        result[0]


def test_the_levels_under_one_that_cannot_be_found_stay():
    result = sweep("x^2 + c", {"c": [-3, 1]}, range(2), digits=12, **DOUBLES)
    assert_covers(result, np.array([[-2, 0], [2, 4]]))
    result = sweep("x^2 + c", {"c": [-2.999999, 1]}, range(2), digits=12, **DOUBLES)
    assert_covers(result, np.array([[-1.999999, np.nan], [2, 4]]))
    assert isinstance(result.failures[0], hpsinc.ConvergenceError)


def test_a_missing_level_keeps_its_cause_and_no_frames():
    error = sweep("-l(l + 1)sech(x)^2", {"l": [0.5]}, range(2), **DOUBLES).failures[0]
    assert (type(error), error.count, error.__traceback__) == (NoSuchEigenvalueError, 1, None)


def test_each_point_has_the_timeout():
    result = sweep("g*x^2", {"g": range(1, 9)}, timeout=1e-9, **DOUBLES)
    assert np.isnan(result.values).all()
    assert [isinstance(error, TimeoutError) for error in result.failures.values()] == [True] * 8


def test_warnings_come_once_and_at_the_users_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sweep("g*x^2", {"g": np.linspace(1, 2, 7), "h": 1}, digits=25)
    assert [(w.category, w.filename) for w in caught] == [(HpsincWarning, __file__)] * 2
    assert "does not use the parameter h" in str(caught[0].message)
    assert "is not exactly 7/6" in str(caught[1].message)


def test_progress(capsys):
    seen = []
    sweep("x^2/g", {"g": range(6)}, progress=lambda *state: seen.append(state), **DOUBLES)
    assert (seen[0], seen[-1], sorted(set(seen))) == ((0, 6), (6, 6), seen)
    assert not capsys.readouterr().err
    sweep("g*x^2", {"g": [1, 2]}, progress=True, **DOUBLES)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize("convert", [lambda x: x, float], ids=["traced", "sampled"])
def test_a_function_that_changes_afterwards_is_not_taken_for_the_one_solved(convert):
    height = [1]
    result = sweep(
        lambda x: height[0] + 0 * convert(x), {"L": [1, 2]}, interval=(0, "L*pi"), **DOUBLES
    )
    assert_covers(result, np.array([[2], [1.25]]))
    height[0] = 5
    if convert is float:
        with pytest.raises(InputError, match="has changed"):
            result[0][0].eigenfunction(1.0)
    else:
        assert hpsinc.solve(result[0].problem, **DOUBLES).values == pytest.approx([2])


def test_each_point_has_the_interval_of_its_own_data():
    flat = hpsinc.Tabulated([0, 1], [0, 0], "linear")
    problem = Problem("V(x/L)", params={"V": flat, "L": 1})
    assert_covers(sweep(problem, {"L": [1, 2]}, **DOUBLES), np.pi**2 / np.array([[1], [4]]))


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({}, {}, "at least one parameter"),
        ({"g": 1}, {}, "a list or a range"),
        ({"g": []}, {}, "empty"),
        ({"g": [1.0, np.nan]}, {}, "NaN"),
        ({"g": np.ones((2, 2))}, {}, "no meshgrid"),
        ({"h": [1, 2]}, {}, "unknown name 'g'"),
        ({"g": [1, 2]}, {"interval": (0, 1), "phase": [0, 1]}, "put a parameter in it"),
        ({"g": [1, 2]}, {"progress": "yes"}, "progress must be"),
    ],
)
def test_bad_requests(params, options, message):
    with pytest.raises(InputError, match=message):
        sweep("g*x^2", params, **options)


@pytest.mark.parametrize("values", [np.linspace(1, 2, 3), [1, 2], range(3)])
def test_an_array_in_solve_points_to_sweep(values):
    with pytest.raises(InputError, match=r"hpsinc\.sweep\(problem, \{\"g\": values\}\)"):
        hpsinc.solve("g*x^2", params={"g": values})


def test_a_fault_in_the_shared_work_loses_no_point(monkeypatch):
    monkeypatch.setattr("hpsinc.sweeps.points.settle", lambda *_: 1 / 0)
    with pytest.warns(RuntimeWarning, match="a bug in hpsinc's shared work, ZeroDivisionError"):
        result = sweep("g^2*x^2", {"g": range(1, 6)}, **DOUBLES)
    assert_covers(result, np.arange(1.0, 6)[:, None])


def test_a_fault_in_one_group_fails_this_suite(monkeypatch):
    monkeypatch.setattr("hpsinc.batch.group.compare", lambda *_: 1 / 0)
    with pytest.raises(RuntimeWarning, match="ZeroDivisionError"):
        sweep("g^2*x^2", {"g": range(1, 6)}, **DOUBLES)


def test_levels_under_a_missing_one_have_the_digits_asked_or_are_nan():
    result = sweep("-l(l + 1)sech(x)^2", {"l": [0.5]}, range(2), digits=15, **DOUBLES)
    assert np.isnan(result.values).all()
    assert "not 15 digits" in str(result.failures[0])


@pytest.mark.parametrize("text", ["1:", "0:L:1"])
def test_a_malformed_range_names_its_parameter(text):
    with pytest.raises(InputError, match="parameter g: write a range as start:stop:step"):
        sweep("g*x^2", {"g": text}, **DOUBLES)


@pytest.mark.parametrize("way", [DOUBLES, {"digits": 8}, {"digits": 30}])
def test_no_point_of_a_plain_family_is_solved_alone(monkeypatch, way):
    monkeypatch.setattr("hpsinc.sweeps.run.solve_alone", lambda *_: pytest.fail("solved alone"))
    result = sweep("g*x^2", {"g": "2:2.9:0.1"}, range(2), **way)
    assert_covers(result, np.outer(np.sqrt(result.params["g"]), [1, 3]))

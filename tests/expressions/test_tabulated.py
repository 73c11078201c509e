"""Tables and splines as coefficients: what is accepted, refused and stored."""

import json
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import interpolate

import hpsinc
from hpsinc import InputError, Problem, Tabulated
from hpsinc.problem.records import problem_from_record, problem_record
from hpsinc.proof.results import check_result
from hpsinc.reading.curves import read_curve

from support import assert_right, command

pytestmark = pytest.mark.filterwarnings("error::hpsinc.HpsincWarning")
X = np.array([0.5, 0.9, 1.7, 2.0, 3.1, 4.0, 4.5])
Y = np.array([3.0, -1.25, 0.4, 2.0, 1.1, 0.3, 5.0])
POINTS = np.linspace(0.51, 4.49, 23)
CURVE = Tabulated(X, Y)
SPLINE = interpolate.CubicSpline(X, Y)
PARABOLA = Tabulated([-12, -1, 0, 5, 12], [144, 1, 0, 25, 144])


def q_of(problem, points=POINTS):
    return problem.coefficients()[1](points)


@pytest.mark.parametrize(
    ("kind", "theirs"), [("cubic", "cubic"), ("linear", "linear"), ("step", "previous")]
)
def test_kinds_match_scipy_in_either_order_and_at_any_linear_argument(kind, theirs):
    curve, truth = Tabulated(X, Y, kind), interpolate.interp1d(X, Y, theirs)(POINTS)
    assert curve == Tabulated(pd.Series(X[::-1]), list(Y[::-1]), kind)
    assert curve(POINTS) == pytest.approx(truth)
    mirrored = Problem("V(1 - 2z)", params={"V": curve})
    assert mirrored.interval == ("-1.75", "0.25")
    assert q_of(mirrored, (1 - POINTS) / 2) == pytest.approx(truth)


@pytest.mark.parametrize(
    "spline",
    [
        SPLINE,
        interpolate.CubicSpline(X, Y, bc_type="natural").derivative(),
        interpolate.PchipInterpolator(X, Y),
        interpolate.Akima1DInterpolator(X, Y),
        interpolate.make_interp_spline(X, Y, k=5),
        interpolate.PPoly.from_spline(interpolate.splrep(X, Y)),
        interpolate.PPoly([[1, 2], [0, -1]], [4.5, 2, 0.5]),
        interpolate.BPoly.from_power_basis(SPLINE),
        interpolate.UnivariateSpline(X, Y, s=1),
        interpolate.interp1d(X, Y),
        interpolate.interp1d(X, Y, "quadratic"),
    ],
    ids=lambda spline: type(spline).__name__,
)
def test_scipy_s_splines_as_a_coefficient_a_parameter_or_inside_a_function(spline):
    before = type(spline).__call__
    inside = Problem(lambda r: spline(5 - r) + 2 / r**2)
    assert type(spline).__call__ is before
    assert q_of(inside) == pytest.approx(spline(5 - POINTS) + 2 / POINTS**2)
    for problem in (Problem(spline), Problem("V(r)", params={"V": spline}), inside):
        assert problem.interval == ("0.5", "4.5")
    assert q_of(Problem(spline)) == pytest.approx(spline(POINTS))


def test_np_interp_is_a_table_that_says_what_holds_outside():
    def q(x):
        return np.interp(x, X, Y, right=7)

    points = np.linspace(-1, 6, 30)
    assert Problem(q).interval == ("-inf", "inf")
    assert q_of(Problem(q), points) == pytest.approx(q(points))


def test_the_interval_is_what_the_data_cover():
    params = {"V": CURVE, "W": Tabulated([1, 9], [1, 2])}
    assert Problem("V(x)", w="W(x)", params=params).interval == ("1", "4.5")
    assert Problem("V(r) if r < 4 else -1/r^6", params={"V": CURVE}).interval == ("0.5", "inf")
    assert Problem(lambda r: np.where(abs(r - 2) < 1, CURVE(r), 0)).interval == ("-inf", "inf")
    rounded = Tabulated(np.linspace(0, np.pi, 4), np.zeros(4))
    assert_right(hpsinc.solve(rounded, interval=(0, "pi"))[0], 1)
    assert_right(hpsinc.solve(rounded)[0], (mpmath.pi / mpmath.mpf(str(np.pi))) ** 2)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: Tabulated([0, 1, 1, 1], [0] * 4), r"row 4 \(index 3\): x = 1 stands in three"),
        (lambda: Tabulated([1, 1], [0, 2]), "x = 1 is repeated, and the table has no other"),
        (lambda: Tabulated([0, 2, 1, 3], [0] * 4), "row 3.*out of order, after 2"),
        (lambda: Tabulated([3, 2, 1, 1.5], [0] * 4), "row 4.*out of order"),
        (lambda: Tabulated([0, 1, 2], [0, np.nan, 1]), "row 2.*y is nan"),
        (lambda: Tabulated([0, 1, mpmath.inf], [0, 1, 1]), "row 3.*x is"),
        (lambda: Tabulated([0, 1], [None, 1j]), "row 1.*y is None"),
        (lambda: Tabulated([0, 1], np.ma.array([0, 1], mask=[0, 1])), "row 2.*masked"),
        (lambda: Tabulated([0, 1, 2], [0, 1]), "3 rows, but y has 2"),
        (lambda: Tabulated([0], [0]), "at least 2 rows"),
        (lambda: Tabulated(np.eye(2), [0, 1]), "one column"),
        (lambda: Tabulated(X, Y, "quintic"), "kind must be"),
        (lambda: CURVE(5), "not extrapolated"),
        (lambda: Problem(CURVE, interval=(0, 4)), "start at x = 0.5.*Nothing is extrapolated"),
        (lambda: Problem(lambda r: 2 * SPLINE(r), interval=(1, 5)), "end at x = 4.5"),
        (
            lambda: Problem("V(x) if x < 5 else 0", params={"V": CURVE}, interval=(1, 9)),
            r"on \(4.5, 5\)",
        ),
        (lambda: Problem(CURVE, w=Tabulated([5, 6], [1, 1])), "no range in common"),
        (lambda: Problem("V(x^2)", params={"V": CURVE}), "argument of the table V"),
        (lambda: Problem("2V", params={"V": CURVE}), r"expected '\(' after V"),
        (lambda: Problem("V(x)"), "--data V=FILE"),
        (lambda: Problem(Y), "use Tabulated"),
        (lambda: Problem(interpolate.CubicSpline(X, np.c_[Y, Y])), "one value at each x"),
    ],
)
def test_refusals_name_the_cause(request_, message):
    with pytest.raises(InputError, match=message):
        request_()


def test_a_broken_line_through_the_modulus_gives_airy_s_zeros():
    spectrum = hpsinc.solve(Tabulated([-30, 0, 30], [30, 0, 30], "linear"), 1)
    assert_right(spectrum[0], -mpmath.airyaizero(1))
    assert str(spectrum).endswith("3 rows; the digits are those of that interpolant.")


@pytest.mark.parametrize(
    "problem",
    [
        Problem(PARABOLA),
        Problem("V(z)/2 + z^2/2", params={"V": interpolate.PPoly([[1], [-24], [144]], [-12, 12])}),
        Problem(lambda x: PARABOLA(-x)),
    ],
)
def test_a_result_holds_its_data(problem):
    spectrum = hpsinc.solve(problem, digits=12, prove=True)
    assert_right(spectrum[0], 1)
    text = spectrum.export("json")
    assert [verdict.failure for verdict in check_result(text)] == [None]
    assert all(verdict.failure for verdict in check_result(text.replace('"144"', '"145"')))


def test_a_table_holds_its_data_and_resumes(tmp_path):
    path, options = tmp_path / "t.jsonl", {"digits": 10, "workers": 1}
    params = {"V": pickle.loads(pickle.dumps(PARABOLA)), "g": [1, 4]}
    whole = list(hpsinc.table("g*V(x)", params, path, **options))
    assert [row["eigenvalues"][0]["value"] for row in whole] == ["1.000000000", "2.000000000"]
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:2]))
    stored = hpsinc.read_table(path).request["problem"]["params"]["V"]
    assert (
        list(hpsinc.table("g*V(x)", params | {"V": Tabulated(**stored)}, path, **options)) == whole
    )
    with pytest.raises(InputError, match="different request"):
        hpsinc.table("g*V(x)", params | {"V": CURVE}, path, **options)
    assert hpsinc.plots.plot_table(path).get_title() == r"$q(x) = g\,V(x)$"


def test_each_point_of_a_table_has_the_range_of_its_own_data(tmp_path):
    flat = Tabulated([0, 1], [0, 0])
    table = hpsinc.table("V(x/L)", {"V": flat, "L": [1, 2]}, tmp_path / "t", digits=10, workers=1)
    values = [float(row["eigenvalues"][0]["value"]) for row in table]
    assert values == pytest.approx([np.pi**2, np.pi**2 / 4])


@pytest.mark.parametrize(
    "text",
    [
        "0.5 -1.25\n1 2\n1.5 300\n",
        "H2 ground state, 1965\n# r in a0\nr V\n0.5 -1.25D0\n\n1 2 # minimum\n1.5 3e2\n3 rows\n",
        "r;V\r\n1,5;300\r\n1;2\r\n0,5;-1,25\r\n",
        "0,5\t-1,25\n1,0\t2,0\n1,5\t300,0\n",
        ",r,E\n0,0.5,-1.25\n1,1.0,2.0\n2,1.5,300.0\n",
        "r,U,V (eV)\n0.5,9,-1.25\n1,9,2\n1.5,9,300\n",
        "V,r\n-,-\n-1.25,0.5\n2,1\n300,1.5\n",
        "0.500 -1.25\n1.000 2\n1.500 300\n",
        "No depth V\n1 0.5 -1.25\n2 1 2\n3 1.5 300\n",
        "J,R,V\n7,0.5,-1.25\n8,1,2\n9,1.5,300\n",
        "0,500\t-1,250\n1,000\t2,000\n1,500\t300,000\n",
        '{"r": [0.5, 1, 1.5], "V": [-1.25, 2, 300]}',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_files_as_people_have_them(text, encoding):
    curve = read_curve(text.encode(encoding), "V", "linear")
    assert (curve.x, curve.y) == ((Fraction(1, 2), 1, Fraction(3, 2)), (Fraction(-5, 4), 2, 300))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# r V\n0 1\n1 2\n1 3\n1 4\n", "line 5: x = 1 stands in three rows"),
        ("0 1\n1 nan\n2 3\n", "line 2"),
        ("0,1\n1,\n2,3\n", "line 2"),
        ("0 1 5\n1 2 5\n2 3 5\n", "there are 3"),
        ("1.5\n2.5\n3.5\n", "there is 1"),
        ("0 1\n1 2\n2 3\n\nExcited state:\n0 5\n1 6\n", "line 6.*apart"),
        ("r,V\nabout 0.5,1\n1.5,2\n2.5,3\n", "line 2.*apart"),
        ("nothing", "no rows"),
        ("1\t900\n2\t1,200\n", "line 2: 1,200 may be 1200 or 1.200"),
        ('0.5,900\n1.5,"1,200"\n', "line 2: 1,200 may be"),
        ("900;0,5\n1.000;0,7\n", "line 2: 1.000 may be 1000"),
    ],
)
def test_files_that_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_curve(text.encode(), "V", "cubic")


def test_the_command_reads_data(tmp_path):
    (tmp_path / "box.txt").write_text("depth w\n0 4\n1 4\n2 4\n")
    result = command(
        "solve", 0, "--w", "N(z)", "--data", "N=box.txt:step", "--format", "json", cwd=tmp_path
    )
    document = json.loads(result.stdout)
    assert document["problem"]["params"]["N"]["kind"] == "step"
    assert abs(mpmath.mpf(document["eigenvalues"][0]["value"]) - mpmath.pi**2 / 16) < 1e-29


CYCLE = np.r_[Y[:-1], Y[0]]
TOLD = [
    interpolate.interp1d(X, Y, bounds_error=False, fill_value=2),
    interpolate.interp1d(X, Y, "cubic", bounds_error=False, fill_value=(-1, 0.1)),
    interpolate.interp1d(X, Y, fill_value="extrapolate"),
    interpolate.interp1d(X, Y, "quadratic", fill_value="extrapolate"),
    interpolate.interp1d(X, Y, "zero", fill_value="extrapolate"),
    interpolate.UnivariateSpline(X, Y, s=0, ext="zeros"),
    interpolate.UnivariateSpline(X, Y, s=0, ext=3),
    interpolate.Akima1DInterpolator(X, Y, extrapolate=True),
    interpolate.CubicSpline(X, CYCLE, bc_type="periodic"),
    interpolate.make_interp_spline(X, CYCLE, bc_type="periodic"),
    interpolate.PPoly(SPLINE.c, SPLINE.x, extrapolate="periodic"),
]


@pytest.mark.parametrize("spline", TOLD, ids=lambda spline: type(spline).__name__)
def test_a_spline_that_was_told_how_to_extend_means_that(spline):
    points, shape = np.linspace(-8.97, 12.93, 41), {"interval": (-9, 13)}
    for problem, truth in (
        (Problem(spline, **shape), spline(points)),
        (Problem("V(1 - 2x)", params={"V": spline}, **shape), spline(1 - 2 * points)),
        (Problem(lambda x: x + spline(x / 2), **shape), points + spline(points / 2)),
    ):
        stored = problem_from_record(json.loads(json.dumps(problem_record(problem))))
        assert q_of(problem, points) == pytest.approx(truth)
        assert q_of(stored, points) == pytest.approx(truth)
    assert pickle.loads(pickle.dumps(Problem(spline, **shape))).q(points) == pytest.approx(
        spline(points)
    )


@pytest.mark.parametrize(
    ("spline", "interval"),
    [
        (interpolate.interp1d(X, Y, fill_value=2), ("0.5", "4.5")),
        (interpolate.interp1d(X, Y, bounds_error=False), ("0.5", "4.5")),
        (interpolate.interp1d(X, Y, bounds_error=False, fill_value=(np.inf, 0)), ("0.5", "inf")),
        (interpolate.interp1d(X, Y, "previous", fill_value="extrapolate"), ("0.5", "inf")),
        (interpolate.UnivariateSpline(X, Y, ext="raise"), ("0.5", "4.5")),
        (interpolate.UnivariateSpline(X, Y, ext="const"), ("-inf", "inf")),
    ],
)
def test_the_interval_ends_only_where_a_spline_has_no_values(spline, interval):
    assert Problem(spline).interval == interval


def test_a_fill_value_puts_no_walls_at_the_ends_of_the_data():
    flat = interpolate.interp1d([-1, 0, 1], [2, 2, 2], bounds_error=False, fill_value=2)
    spectrum = hpsinc.solve(lambda x: x**2 + flat(x), digits=12, prove=True)
    assert_right(spectrum[0], 3)
    assert "2 below and 2 above its data" in str(spectrum)
    assert "The interval" not in str(spectrum)
    assert [verdict.failure for verdict in check_result(spectrum.export("json"))] == [None]


def test_an_extrapolated_broken_line_gives_airy_s_zeros():
    modulus = interpolate.interp1d([-1, 0, 1], [1, 0, 1], fill_value="extrapolate")
    assert_right(hpsinc.solve(modulus, 1, digits=12)[0], -mpmath.airyaizero(1))


def test_a_periodic_spline_repeats_over_a_finite_interval():
    teeth = interpolate.PPoly([[8, -8], [0, 8]], [0, 1, 2], extrapolate="periodic")
    (level,) = hpsinc.solve(teeth, interval=(2, 6), digits=12)
    assert_right(level, hpsinc.solve("8 - 8abs(abs(x) - 1)", interval=(-2, 2), digits=20)[0].value)
    assert Problem(teeth, periodic=True).interval == ("0", "2")
    with pytest.raises(InputError, match=r"periodic.*give a finite interval"):
        Problem(lambda x: x**2 + teeth(x))
    with pytest.raises(InputError, match="past the limit"):
        Problem(teeth, interval=(0, 10**9))


def test_a_result_shows_an_interval_that_the_data_gave():
    flat = Tabulated([0, 1], [0, 0])
    spectrum = hpsinc.solve(flat, digits=8)
    for shown in (spectrum, pickle.loads(pickle.dumps(spectrum))):
        assert "The interval is (0, 1): both ends are where the data end." in str(shown)
    half = hpsinc.solve("V(x) if x < 1 else x - 1", params={"V": flat}, digits=8)
    assert "The interval is (0, inf): the left end is where the data end." in str(half)


def test_an_interval_from_data_follows_the_data_that_a_function_has_when_it_is_solved():
    curves = [Tabulated([0, 1], [0, 0])]
    problem = Problem(lambda x: curves[0](x))
    curves[0] = Tabulated([0, 2], [0, 0])
    assert_right(hpsinc.solve(problem, digits=8)[0], mpmath.pi**2 / 4)


def test_a_table_of_a_spline_s_data_resumes_with_the_spline_that_goes_on(tmp_path):
    path, options = tmp_path / "t.jsonl", {"digits": 8, "workers": 1, "interval": (0, 1)}
    ending = interpolate.interp1d([0, 1], [1, 1])
    going_on = interpolate.interp1d([0, 1], [1, 1], fill_value="extrapolate")
    whole = list(hpsinc.table("g*V(x)", {"V": ending, "g": [1, 2]}, path, **options))
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:2]))
    assert list(hpsinc.table("g*V(x)", {"V": going_on, "g": [1, 2]}, path, **options)) == whole

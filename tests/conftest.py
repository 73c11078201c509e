import os

import mpmath
import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the tests themselves run in parallel
settings.register_profile(
    "hpsinc",
    deadline=None,
    max_examples=20,
    derandomize="CI" in os.environ,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("hpsinc")


def pytest_addoption(parser):
    parser.addoption(
        "--noise",
        type=int,
        metavar="SEED",
        help="move each entry that LAPACK gets by up to an ulp, as another processor's kernels do",
    )


@pytest.fixture(autouse=True)
def other_rounding(request, monkeypatch):
    """No test may hang on which way rounding falls. The same matrix always gets the same noise."""
    if (seed := request.config.getoption("--noise")) is None:
        return

    # Only now, since OpenBLAS reads its number of threads when it is loaded.
    import numpy as np
    import scipy.linalg

    def moved(matrix):
        ulps = np.random.default_rng(seed).integers(-1, 2, np.shape(matrix))
        ulps = np.triu(ulps) + np.triu(ulps, 1).T if ulps.ndim == 2 else ulps
        return matrix * (1 + ulps * 2.0**-52)

    def noisy(routine):
        return lambda a, *others, **options: routine(moved(a), *others, **options)

    for module, name in (
        (scipy.linalg.lapack, "dsygvd"),
        (scipy.linalg.lapack, "dpotrf"),
        (scipy.linalg, "eigh"),
        (scipy.linalg, "eigh_tridiagonal"),
        (np.linalg, "eigh"),
        (np.linalg, "eigvalsh"),
    ):
        monkeypatch.setattr(module, name, noisy(getattr(module, name)))


@pytest.fixture(autouse=True)
def ample_precision():
    """For the tests' own arithmetic. test_state.py shows that the library ignores it."""
    with mpmath.workdps(130):
        yield

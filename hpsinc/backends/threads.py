"""Control of BLAS threads, which only get in the way of small matrices and parallel workers."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads the BLAS that is to be found)
from threadpoolctl import ThreadpoolController

from hpsinc.backends.precision import PROCESS_LOCK


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with PROCESS_LOCK:
        saved = [(library, library.num_threads) for library in _libraries()]
        try:
            for library, _ in saved:
                library.set_num_threads(1)
            yield
        finally:
            for library, count in saved:
                library.set_num_threads(count)

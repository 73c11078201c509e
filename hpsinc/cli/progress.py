"""Progress on stderr, and only on a terminal."""

import logging
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from hpsinc.text.progress import Progress, progress_bar


@contextmanager
def activity() -> Iterator[None]:
    """A spinner with the solver's latest message."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console

    logger = logging.getLogger("hpsinc")
    with Console(stderr=True).status("starting") as status:

        class Relay(logging.Handler):
            def emit(self, record: logging.LogRecord) -> None:
                status.update(record.getMessage())

        level, relay = logger.level, Relay()
        logger.setLevel(logging.INFO)
        logger.addHandler(relay)
        try:
            yield
        finally:
            logger.removeHandler(relay)
            logger.setLevel(level)


def points_bar() -> AbstractContextManager[Progress | None]:
    """A callback that shows the points done and the time left."""
    return progress_bar() if sys.stderr.isatty() else nullcontext()

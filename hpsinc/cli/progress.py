"""Progress on stderr, and only on a terminal."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager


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


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    """A callback that shows the points done and the time left."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    bar = progress.Progress("points", *columns, "left", console=Console(stderr=True))
    with ExitStack() as stack:

        def show(done: int, total: int) -> None:
            # Started late, so that the workers are not forked with its thread running.
            if not bar.tasks:
                stack.enter_context(bar).add_task("", total=total, completed=done)
            bar.update(bar.tasks[0].id, completed=done)

        yield show

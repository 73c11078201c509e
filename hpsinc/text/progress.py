"""A bar of the points done, on stderr."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

Progress: TypeAlias = Callable[[int, int], None]


@contextmanager
def progress_bar(delay: float = 0.0) -> Iterator[Progress]:
    """A callback that shows the points done and the time left, once `delay` seconds have passed."""
    start = time.monotonic()
    bars: list[Any] = []
    with ExitStack() as stack:

        def show(done: int, total: int) -> None:
            # Started late, so that a table's workers are not forked with its thread running.
            if not bars and time.monotonic() - start >= delay:
                from rich import progress as rich
                from rich.console import Console

                columns = rich.BarColumn(), rich.MofNCompleteColumn(), rich.TimeRemainingColumn()
                bars.append(rich.Progress("points", *columns, "left", console=Console(stderr=True)))
                stack.enter_context(bars[0]).add_task("", total=total, completed=done)
            for bar in bars:
                bar.update(bar.tasks[0].id, completed=done)

        yield show

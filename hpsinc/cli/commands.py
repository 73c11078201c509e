"""The commands."""

import logging
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import hpsinc
from hpsinc.cli import options as o
from hpsinc.cli.problem import ProblemOptions
from hpsinc.cli.progress import activity, points_bar
from hpsinc.effort import time_limit
from hpsinc.errors import HpsincError, InputError
from hpsinc.extras import require_extra
from hpsinc.text.files import decode

FAILED_CHECK, BAD_INPUT, NOT_MET, INTERRUPTED = 1, 2, 3, 130

Tolerance = Annotated[float | None, typer.Option(help="Pass if error ≤ atol + rtol·|λ|.")]
Within = Annotated[
    tuple[str, str] | None, typer.Option(metavar="A B", help="Every level with A < λ < B.")
]


class Export(StrEnum):
    csv = "csv"
    latex = "latex"


def solve(
    q: o.Q,
    options: ProblemOptions,
    index: Annotated[
        str | None,
        typer.Option(metavar="0-9,20", help="Levels, counted from 0, or all; 0 unless given."),
    ] = None,
    within: Within = None,
    digits: o.Digits = None,
    backend: o.BackendName = o.BackendOption.mpmath,
    prove: o.Prove = False,
    timeout: o.Timeout = None,
    format: o.FormatName = o.Format.text,
) -> None:
    """Compute eigenvalues of -(p u')' + q u = λ w u."""
    with activity():
        spectrum = hpsinc.solve(
            options.problem(q),
            o.indices_or_all(index),
            within=within,
            digits=digits,
            backend=backend.value,
            prove=prove,
            timeout=timeout,
        )
    print(spectrum.export(format.value))


def find_parameter(
    q: o.Q,
    options: ProblemOptions,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The parameter to find.")],
    bracket: Annotated[tuple[str, str], typer.Argument(metavar="A B", help="Where to look.")],
    value: Annotated[
        str, typer.Option(metavar="λ|threshold", help="What the level is to be there.")
    ],
    index: Annotated[int, typer.Option(help="The level, counted from 0.")] = 0,
    digits: o.Digits = None,
    backend: o.BackendName = o.BackendOption.mpmath,
    timeout: o.Timeout = None,
    format: o.FormatName = o.Format.text,
) -> None:
    """Find the parameter at which a level has a given value, or reaches the threshold."""
    with activity():
        found = hpsinc.find_parameter(
            q,
            name,
            bracket,
            value=value,
            index=index,
            digits=digits,
            backend=backend.value,
            timeout=timeout,
            params=options.params(),
            **options.shape(),
        )
    print(found.export(format.value))


def audit(
    q: o.Q,
    options: ProblemOptions,
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[FILE]", help="Text, JSON, .npy, .npz, .mat or .xlsx; - for stdin."
        ),
    ] = None,
    index: Annotated[
        str | None,
        typer.Option(help="The first value's index, or each one's; or all, to miss none."),
    ] = None,
    within: Within = None,
    rtol: Tolerance = None,
    atol: Tolerance = None,
    column: o.Column = None,
    prove: o.Prove = False,
    timeout: o.Timeout = None,
    format: o.FormatName = o.Format.text,
) -> None:
    """Say which digits of your eigenvalues are right. Without FILE, audit the float64 backend.

    By default rtol is 1e-12, and a decimal that is not a double printed in full (15 to 19 digits)
    must have every digit right.
    """
    values = None if file is None else o.file_content(file)
    indices = o.indices_or_all(index)
    with activity():
        problem = options.problem(q)
        report = hpsinc.audit(
            problem,
            values,
            index=o.first_or_each(indices),
            within=within,
            rtol=rtol,
            atol=atol,
            prove=prove,
            timeout=timeout,
            column=column,
        )
    print(report.export(format.value))
    if not report.passed:
        raise typer.Exit(FAILED_CHECK)


def check(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A proved result; - for stdin.")],
    independent: Annotated[
        bool, typer.Option("--independent", help="Prove it by the second prover too.")
    ] = False,
    timeout: o.Timeout = None,
) -> None:
    """Prove the enclosures, parities and digits in a JSON result again, without the Sinc solver."""
    from hpsinc.proof.results import check_result
    from hpsinc.tables.storage import begins_as_table

    content, failed, beyond = o.file_content(file), False, False
    if begins_as_table(content):
        raise InputError("this is a table; check takes the output of solve --prove --format json")
    with time_limit(timeout):
        for verdict in check_result(decode(content), independent):
            outcome = f"FAILED: {verdict.failure}" if verdict.failure else "proved"
            if verdict.beyond:
                outcome += f" once; out of the second prover's scope: {verdict.beyond}"
            elif verdict.twice:
                outcome += ", also by the second prover"
            outcome += "".join(f"; not checked: {part}" for part in verdict.unchecked)
            subject = "completeness" if verdict.index is None else f"level {verdict.index}"
            subject += f" {verdict.extent}" * bool(verdict.extent)
            print(f"{subject}: {outcome}", flush=True)
            failed |= verdict.failure is not None
            beyond |= verdict.beyond is not None
    if failed or beyond:
        raise typer.Exit(FAILED_CHECK if failed else NOT_MET)


def table(
    q: o.Q,
    options: ProblemOptions,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The .jsonl file to write or resume.")
    ],
    index: o.Index = "0",
    digits: o.Digits = None,
    backend: o.BackendName = o.BackendOption.mpmath,
    prove: o.Prove = False,
    timeout: o.Timeout = None,
    workers: Annotated[int | None, typer.Option(help="Processes; one a core unless given.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")
    ] = None,
) -> None:
    """Solve over a grid of parameters. The same command resumes an unfinished table."""
    from hpsinc.tables.table import failure_text

    if output.suffix.lower() in (".csv", ".tex"):
        raise InputError(
            "a table is written as .jsonl; `hpsinc export` turns that into CSV or LaTeX"
        )
    with _resumable(), _dask(scheduler) as executor, points_bar() as show:
        result = hpsinc.table(
            q,
            options.params(),
            output,
            index=o.indices_or_all(index),
            digits=digits,
            backend=backend.value,
            prove=prove,
            timeout=timeout,
            executor=executor,
            workers=workers,
            progress=show,
            **options.shape(),
        )
    print(f"{output}: {result.size} points, {result.failed} failed")
    if result.failed:
        first = next(row for row in result if row["failure"])
        raise HpsincError(f"the first failure is at {failure_text(first)}")


def export(
    file: Annotated[Path, typer.Argument(metavar="TABLE", help="A table's .jsonl file.")],
    format: Annotated[Export, typer.Option(help="The form of the output.")] = Export.csv,
) -> None:
    """Print a table as CSV or LaTeX, with all its digits."""
    from hpsinc.tables.table import export_lines

    found = hpsinc.read_table(file)
    for line in export_lines(found, format.value):
        print(line)
    if len(found) < found.size:
        raise HpsincError(f"{file} is unfinished: it has {len(found)} of {found.size} points")


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("hpsinc: interrupted; the same command resumes the table", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


@contextmanager
def _dask(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    distributed = require_extra("distributed", "dask")
    with _without_logs():
        try:
            client = distributed.Client(address, timeout=10)
        except (OSError, ValueError) as error:
            raise HpsincError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        with client:
            yield client.get_executor(pure=False)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask, Tornado and asyncio each log tracebacks for a lost connection, which we report."""
    logging.disable()
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)

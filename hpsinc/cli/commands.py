"""The commands."""

import logging
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import hpsinc
from hpsinc.cli import options as o
from hpsinc.cli.problem import ProblemOptions
from hpsinc.cli.progress import activity, points_bar
from hpsinc.effort import time_limit
from hpsinc.errors import HpsincError, InputError, warn
from hpsinc.extras import require_extra
from hpsinc.text.files import decode, file_error

FAILED_CHECK, BAD_INPUT, NOT_MET, INTERRUPTED = 1, 2, 3, 130
_DEFAULT_PLOT_LEVELS = 6
_DOTS_PER_INCH = 200

Tolerance = Annotated[float | None, typer.Option(help="Pass if error ≤ atol + rtol·|λ|.")]
Column = Annotated[str | None, typer.Option(help="The values' column or key: a name, or from 1.")]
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
            _indices(index),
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
    column: Column = None,
    prove: o.Prove = False,
    timeout: o.Timeout = None,
    format: o.FormatName = o.Format.text,
) -> None:
    """Say which digits of your eigenvalues are right. Without FILE, audit the float64 backend.

    By default rtol is 1e-12, and a decimal that is not a double printed in full (15 to 19 digits)
    must have every digit right.
    """
    values = None if file is None else o.file_content(file)
    indices = _indices(index)
    with activity():
        problem = options.problem(q)
        report = hpsinc.audit(
            problem,
            values,
            index=_first_or_each(indices),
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
    timeout: o.Timeout = None,
) -> None:
    """Prove the enclosures, parities and digits in a JSON result again, without the Sinc solver."""
    from hpsinc.proof.results import check_result
    from hpsinc.tables.storage import begins_as_table

    content, failed = o.file_content(file), False
    if begins_as_table(content):
        raise InputError("this is a table; check takes the output of solve --prove --format json")
    with time_limit(timeout):
        for verdict in check_result(decode(content)):
            outcome = f"FAILED: {verdict.failure}" if verdict.failure else "proved"
            outcome += "".join(f"; not checked: {part}" for part in verdict.unchecked)
            subject = "completeness" if verdict.index is None else f"level {verdict.index}"
            print(f"{subject}: {outcome}", flush=True)
            failed |= verdict.failure is not None
    if failed:
        raise typer.Exit(FAILED_CHECK)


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
            index=_indices(index),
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


def plot(
    q: Annotated[str, typer.Argument(metavar="Q", help="The potential, or a table's file.")],
    options: ProblemOptions,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .png, .pdf or .svg file.")],
    index: Annotated[
        str | None, typer.Option(metavar="0-9,20", help="The lowest six unless given.")
    ] = None,
    convergence: Annotated[
        bool, typer.Option("--convergence", help="Plot error against N.")
    ] = False,
    audit: Annotated[
        str | None, typer.Option(metavar="FILE", help="Plot these values' digits.")
    ] = None,
    column: Column = None,
    digits: Annotated[
        int | None, typer.Option(help="Where --convergence stops; 30 unless given.")
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table's parameter for the x axis.")
    ] = None,
) -> None:
    """Draw the potential with its levels and eigenfunctions, an error, an audit or a table."""
    figure = require_extra("matplotlib.figure", "plot").Figure((7.5, 4.5), layout="constrained")
    from hpsinc import plots
    from hpsinc.tables.storage import is_table

    kinds = figure.canvas.get_supported_filetypes()
    if output.suffix[1:].lower() not in kinds:
        raise InputError(f"the name of the picture must end in one of: {', '.join(kinds)}")
    ax, indices = figure.subplots(), _indices(index)
    if convergence and (audit or len(indices or ()) > 1):
        raise InputError("--convergence plots one level, and does not go with --audit")
    _warn_unused("without --convergence", {"digits": not convergence and digits})
    _warn_unused("without --audit", {"column": not audit and column})
    with activity():
        if q.lower().endswith((".jsonl", ".json")) or is_table(Path(q)):
            _warn_unused(
                "for a table",
                {"index": index, "convergence": convergence, "audit": audit} | options.given(),
            )
            plots.plot_table(q, ax, param=against)
        elif against:
            raise InputError(f"--against needs a table, and there is none named {q}")
        else:
            problem = options.problem(q)
            if convergence:
                plots.plot_convergence(
                    problem, indices[0] if indices else 0, ax, digits=digits or 30
                )
            elif audit:
                plots.plot_audit(
                    hpsinc.audit(
                        problem, o.file_content(audit), index=_first_or_each(indices), column=column
                    ),
                    ax,
                )
            else:
                plots.plot_spectrum(_levels_to_plot(problem, indices), ax)
    try:
        # Journals refuse Matplotlib's default Type 3 fonts.
        with require_extra("matplotlib", "plot").rc_context(
            {"pdf.fonttype": 42, "ps.fonttype": 42}
        ):
            figure.savefig(output, dpi=_DOTS_PER_INCH)
    except OSError as error:
        raise file_error(f"write {output}", error) from None


def _warn_unused(when: str, options: dict[str, object]) -> None:
    for name in filter(options.get, options):
        warn(f"--{name} has no effect {when}")


def _indices(text: str | None) -> Any:
    """A list; or "all", which the function that is called may take or refuse."""
    if text is None:
        return None
    return "all" if text.strip().lower() == "all" else o.index_list(text)


def _first_or_each(indices: Any) -> Any:
    """To an audit, a single index is that of the first value."""
    return indices[0] if indices and len(indices) == 1 else indices


def _levels_to_plot(problem: "hpsinc.Problem", indices: Any) -> "hpsinc.Spectrum":
    try:
        spectrum = hpsinc.solve(problem, indices or range(_DEFAULT_PLOT_LEVELS), digits=12)
    except hpsinc.NoSuchEigenvalueError as error:
        if indices or not isinstance(error.best, hpsinc.Spectrum):
            raise
        return error.best
    if not spectrum:
        raise HpsincError(f"there is nothing to plot. {spectrum.completeness}")
    return spectrum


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

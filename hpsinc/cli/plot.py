"""The command `plot`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import hpsinc
from hpsinc.cli import options as o
from hpsinc.cli.problem import ProblemOptions
from hpsinc.cli.progress import activity
from hpsinc.errors import HpsincError, InputError, warn
from hpsinc.extras import require_extra
from hpsinc.text.files import file_error

_DEFAULT_PLOT_LEVELS = 6
_DOTS_PER_INCH = 200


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
    column: o.Column = None,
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
    ax, indices = figure.subplots(), o.indices_or_all(index)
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
                        problem,
                        o.file_content(audit),
                        index=o.first_or_each(indices),
                        column=column,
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

"""Dispatch, and the turning of failures into messages and exit statuses."""

import codecs
import io
import os
import re
import signal
import sys
import warnings
from contextlib import suppress
from typing import Annotated, Any

import typer

from hpsinc.cli import commands, quantities
from hpsinc.cli.catalogue import catalogue
from hpsinc.cli.plot import plot
from hpsinc.cli.problem import expanded
from hpsinc.errors import HpsincError, InputError, NoSuchEigenvalueError, ProofError
from hpsinc.text.symbols import in_ascii
from hpsinc.version import __version__

_HELP = ["-h", "--help"]

app = typer.Typer(
    help="Sturm–Liouville and Schrödinger eigenvalues to any number of digits.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": _HELP},
)
for command in (
    commands.solve,
    quantities.matrix,
    quantities.derivative,
    commands.find_parameter,
    commands.audit,
    commands.check,
    commands.table,
    commands.export,
    plot,
    catalogue,
):
    app.command()(expanded(command))

_PLACE = re.compile(r"[-+]?(\d|\.\d|pi)(\d|pi|[-+*/.e])*")
_BEST: dict[type, str] = {
    NoSuchEigenvalueError: "The levels that exist",
    ProofError: "Unproved values",
}
_SPELL_OUT = "hpsinc-spell-out"
_SHOWN: set[str] = set()


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hpsinc {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def separated(arguments: list[str]) -> list[str]:
    """Move a command's positional arguments behind "--", so that "-1/x" is not read as options."""
    if not arguments or arguments[0].startswith("-") or "--" in arguments:
        return arguments
    options, values_due, counts = arguments[:1], 0, _value_counts(arguments[0])
    positional: list[str] = []
    for word in arguments[1:]:
        if values_due:
            options.append(word)
            values_due -= 1
        elif options[-2:-1] == ["--breakpoints"] and positional and _PLACE.fullmatch(word):
            options += ["--breakpoints", word]
        elif re.fullmatch(r"--[a-z][-a-z]*(=.*)?|-[oh]", word, re.DOTALL):
            options.append(word)
            name, equals, _ = word.partition("=")
            values_due = max(counts.get(name, 1) - bool(equals), 0)
        else:
            positional.append(word)
    return options if values_due > 0 else [*options, "--", *positional]


def _value_counts(command: str) -> dict[str, int]:
    """How many values each option of a command takes."""
    group: Any = typer.main.get_command(app)
    declared = group.commands[command].params if command in group.commands else ()
    counts = {n: 0 if getattr(o, "is_flag", False) else o.nargs for o in declared for n in o.opts}
    return counts | dict.fromkeys(_HELP, 0)


def main() -> None:
    """The entry point: sets up the process's streams and signals, and exits with `run`'s status."""
    arguments = sys.argv[1:]
    codecs.register_error(_SPELL_OUT, _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL_OUT)
    if arguments[:1] != ["table"]:  # which has rows to save, and pipes of its own
        signal.signal(signal.SIGINT, _stop_at_once)
        if sys.platform != "win32":
            signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # end quietly under `| head`
    warnings.showwarning = _show_warning
    try:
        status = run(arguments)
        print(end="", flush=True)
    except OSError as error:
        cause = error.strerror or error
        with suppress(OSError):
            print(f"hpsinc: the output is incomplete: {cause}", file=sys.stderr, flush=True)
        os._exit(commands.NOT_MET)  # or Python would try to flush again, and complain
    sys.exit(status)


def run(arguments: list[str]) -> int:
    """Run a command, and return its exit status."""
    try:
        app(separated(arguments), prog_name="hpsinc")
    except SystemExit as done:
        return int(done.code or 0)
    except HpsincError as error:
        print(f"hpsinc: {error}", file=sys.stderr)
        if error.best is not None:
            heading = _BEST.get(type(error), "The best values reached, which carry no promise")
            print(f"{heading}:\n{error.best}", file=sys.stderr)
        return commands.BAD_INPUT if isinstance(error, InputError) else commands.NOT_MET
    except MemoryError:
        print("hpsinc: out of memory; ask for fewer digits or levels", file=sys.stderr)
        return commands.NOT_MET
    return 0


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    """For a terminal that lacks a character: lambda for λ."""
    assert isinstance(error, UnicodeEncodeError)
    return in_ascii(error.object[error.start : error.end]), error.end


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    if str(message) not in _SHOWN:
        _SHOWN.add(str(message))
        print(f"hpsinc: warning: {message}", file=sys.stderr)


def _stop_at_once(*_: object) -> None:
    """Extension modules may swallow a KeyboardInterrupt, and there is nothing to save."""
    cursor = b"\x1b[?25h\n" if sys.stderr.isatty() else b""
    os.write(sys.stderr.fileno(), cursor + b"hpsinc: interrupted\n")
    os._exit(commands.INTERRUPTED)

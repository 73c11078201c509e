import csv
import io
import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from hpsinc import HpsincWarning
from hpsinc.text.symbols import in_ascii

from commandline import invoke
from support import command


def test_formats_agree():
    arguments = ("solve", "x^2/2", "--p", "1/2", "--index", "0-1,4", "--digits", "25", "--format")
    expected = [(k, f"{k}.5{'0' * (23 + (k == 0))}") for k in (0, 1, 4)]
    text, as_json, as_csv, latex = (invoke(*arguments, f) for f in ("text", "json", "csv", "latex"))
    document = json.loads(as_json.stdout)
    assert (document["format"], document["problem"]["p"]) == ("hpsinc-result/1", "1/2")
    assert [(e["index"], e["value"]) for e in document["eigenvalues"]] == expected
    assert [
        (int(r["index"]), r["value"]) for r in csv.DictReader(io.StringIO(as_csv.stdout))
    ] == expected
    assert all(value in text.stdout and f"${value}$" in latex.stdout for _, value in expected)
    assert text.stderr == ""


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        (["-1/x", "--interval", "0", "inf"], "-0.2500"),
        (
            [
                "--interval",
                "-pi/2",
                "pi/2",
                "-h0",
                "--param",
                "h0=-2",
                "--breakpoints",
                "-1,1",
                "pi/4",
            ],
            "3.000",
        ),
        (["0", "--interval", "-inf", "0", "--right", "-3,1", "--digits=12"], "-9.000"),
    ],
)
def test_arguments_may_begin_with_a_minus(arguments, value):
    assert invoke("solve", *arguments).stdout.splitlines()[1].split()[1].startswith(value)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["solve", "x^^2"], 2, "column 3"),
        (["solve", "x^2", "--index", "-1"], 2, "negative"),
        (["solve", "x^2", "--index", "0-99999999999"], 2, "limit"),
        (["solve", "x^2", "--param", "g"], 2, "NAME=VALUE"),
        (["solve", "x^2", "--digits"], 2, "--digits"),
        (["solve", "9exp(-2x) - 18exp(-x)", "--index", "3"], 3, "there are 3 eigenvalues"),
        (
            ["solve", "1/(1 + 1/log(x)^2)", "--interval", "0", "1/2", "--prove"],
            3,
            "Unproved values",
        ),
        (["audit", "x^2", "no-such-file"], 2, "cannot read"),
    ],
)
def test_failures(arguments, status, message):
    result = invoke(*arguments)
    assert (result.returncode, result.stdout) == (status, "")
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_audit_reads_stdin_and_sets_the_status():
    assert invoke("audit", "x^2", "-", input="[1. 3. 5.]").returncode == 0
    assert invoke("audit", "x^2", "-", input="[1. 5. 7.]").returncode == 1
    assert (
        invoke("audit", "x^2", "-", "--rtol", "1e-2", "--index", "1", input="3.001").returncode == 0
    )


def modules_loaded(*arguments):
    words = [sys.executable, "-X", "importtime", "-m", "hpsinc", *map(str, arguments)]
    result = subprocess.run(words, capture_output=True, text=True)
    assert result.returncode == 0
    return {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["solve", "--help"]])
def test_help_and_version_do_not_import_scipy(arguments):
    loaded = modules_loaded(*arguments)
    assert "typer" in loaded
    assert not {"scipy", "numpy"} & loaded


def test_check_does_not_load_the_sinc_solver(tmp_path):
    text = invoke("solve", "x^4", "--prove", "--format", "json").stdout
    (path := tmp_path / "result.json").write_text(text)
    loaded = modules_loaded("check", path)
    assert "hpsinc.proof.bracket" in loaded
    assert not [name for name in loaded if name.startswith(("hpsinc.sinc", "hpsinc.solver"))]
    path.write_text(text.replace('"x^4"', '"x^4 + 1e-28"'))
    assert invoke("check", path).returncode == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_on_a_terminal_and_a_clean_interrupt():
    reader, terminal = os.openpty()
    words = [sys.executable, "-m", "hpsinc", "solve", "x^4", "--digits", "1500", "--index", "0-9"]
    environment = os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"}
    run = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=terminal, env=environment)

    def read_until(marker):
        shown = b""
        while marker not in shown and select.select([reader], [], [], 60)[0]:
            shown += os.read(reader, 4096)
        return shown

    try:
        assert b"digits, at x" in read_until(b"digits, at x")
        run.send_signal(signal.SIGINT)
        shown = read_until(b"interrupted")
        assert (run.communicate(timeout=60)[0], run.returncode) == (b"", 130)
        assert b"Traceback" not in shown
    finally:
        run.kill()
        os.close(reader)
        os.close(terminal)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("arguments", [["--version"], ["audit", "--help"]])
def test_a_full_disk_is_not_a_failed_audit(arguments):
    with open("/dev/full", "w") as full:
        words = [sys.executable, "-m", "hpsinc", *arguments]
        result = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 3
    assert result.stderr == "hpsinc: the output is incomplete: No space left on device\n"


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
def test_a_closed_pipe_is_not_a_failed_audit():
    reader, writer = os.pipe()
    os.close(reader)
    words = [sys.executable, "-m", "hpsinc", "--version"]
    result = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (-signal.SIGPIPE, b"")


def test_a_terminal_without_greek_gets_names():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "COLUMNS": "200"}
    shown = command("audit", "--help", env=environment, encoding="cp1252").stdout
    assert "error <= atol + rtol·|lambda|" in shown
    assert "?" not in shown
    assert in_ascii("√λ₁₂ ≈ 10⁻³Ω, é 中") == r"sqrt lambda_12 ~ 10^-3Omega, e \u4e2d"


@pytest.mark.parametrize(
    "words",
    [
        ["--phase", "0:pi:pi/4"],
        ["--phase", "0,pi", "--param", "g=1"],
        ["--phase", "k", "--param", "k=0:pi:pi/4"],
    ],
)
def test_a_range_of_phases_is_shown_how_to_be_written(tmp_path, words):
    done = invoke("table", "cos(2x)", "--interval", 0, "pi", *words, "-o", tmp_path / "t.jsonl")
    assert done.returncode == 2 and "k*pi" in done.stderr
    assert not list(tmp_path.iterdir())


OLD_TABLE = Path(__file__).parents[1] / "data" / "table-1.jsonl"


def test_check_says_that_a_table_is_no_result():
    done = invoke("check", OLD_TABLE)
    assert done.returncode == 2 and "this is a table" in done.stderr


def test_plot_names_the_options_that_it_does_not_use(tmp_path):
    words = ["--index", 0, "--p", 2, "--digits", 9, "-o", tmp_path / "t.svg"]
    with pytest.warns(HpsincWarning) as caught:
        assert invoke("plot", OLD_TABLE, *words).returncode == 0
    assert {str(w.message).split()[0] for w in caught} == {"--index", "--p", "--digits"}


def test_check_takes_a_timeout():
    text = invoke("solve", "x^4", "--prove", "--format", "json").stdout
    done = invoke("check", "-", "--timeout", "1e-9", input=text)
    assert done.returncode and "timeout" in done.stderr and "FAILED" not in done.stdout

import csv
import errno
import io
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import mpmath
import pytest

import hpsinc
from hpsinc import InputError, Problem
from hpsinc.tables import pool, storage
from hpsinc.text import tabular

from commandline import invoke


def make(path, values="1:4:1", **options):
    with ThreadPoolExecutor(1) as pool:
        return hpsinc.table(
            "g*x^2", {"g": values}, path, **{"executor": pool, "digits": 20} | options
        )


def assert_harmonic(table, size):
    rows = list(table)
    assert [row["point"] for row in rows] == list(range(size))
    assert len(table.path.read_text().splitlines()) == size + 1
    for row in rows:
        for level in row["eigenvalues"]:
            exact = mpmath.sqrt(mpmath.mpf(row["params"]["g"])) * (2 * level["index"] + 1)
            assert abs(mpmath.mpf(level["value"]) - exact) <= mpmath.mpf(level["error"]) < 1e-15


def test_ranges_are_exact_and_include_their_end(tmp_path):
    table = hpsinc.table("g*x^2", {"g": "0.1:1:0.1"}, tmp_path / "t.jsonl", index=[0, 1], digits=50)
    assert [row["params"]["g"] for row in table] == [f"0.{n}" for n in range(1, 10)] + ["1"]
    assert_harmonic(table, 10)


def test_several_parameters_and_problem_options(tmp_path):
    params = {"c": [0.5, "pi"], "L": "2:1:-1/3"}
    table = hpsinc.table(
        "c", params, tmp_path / "t.jsonl", interval=(0, "L"), prove=True, workers=2
    )
    assert [row["params"]["L"] for row in table] == ["2", "5/3", "4/3", "1"] * 2
    lower, upper = map(mpmath.mpf, list(table)[5]["eigenvalues"][0]["enclosure"])
    assert lower < mpmath.pi + (3 * mpmath.pi / 5) ** 2 < upper


def test_a_torn_file_resumes_wherever_it_was_cut(tmp_path):
    whole = make(path := tmp_path / "t.jsonl").path.read_bytes()
    header = whole.index(b"\n")
    for length in (
        0,
        9,
        header,
        header + 1,
        header + 30,
        len(whole) - 20,
        len(whole) - 1,
        len(whole),
    ):
        path.write_bytes(whole[:length])
        assert_harmonic(make(path), 4)


def test_finished_points_are_not_solved_again(tmp_path):
    make(path := tmp_path / "t.jsonl")
    seen = []
    make(path, "1.0:4.5", progress=lambda *state: seen.append(state))
    assert seen == [(4, 4)]


@pytest.mark.parametrize("change", [{"values": "1:5:1"}, {"digits": 21}, {"index": 1}, {"p": 2}])
def test_another_request_is_refused_and_the_file_kept(tmp_path, change):
    before = make(path := tmp_path / "t.jsonl").path.read_bytes() + b'{"torn'
    path.write_bytes(before)
    with pytest.raises(InputError, match="different request"):
        make(path, **change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: [b"my notes"], "not a hpsinc-table/1"),
        (lambda lines: [lines[0].replace(b"table/1", b"table/2")], "table/2"),
        (lambda lines: [*lines[:2], lines[2][:40] + b"\n", *lines[3:]], "line 3 is damaged"),
        (lambda lines: [*lines, lines[1]], "repeats point"),
    ],
)
def test_foreign_and_damaged_files_are_left_alone(tmp_path, damage, message):
    path = make(tmp_path / "t.jsonl").path
    path.write_bytes(before := b"".join(damage(path.read_bytes().splitlines(keepends=True))))
    with pytest.raises(InputError, match=message):
        make(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("q", "params", "message"),
    [
        ("g*x^2 + h", {"g": "1:3"}, "unknown name 'h'"),
        ("g*x^2", {"g": "3:1:1"}, "does not lead"),
        ("g*x^2", {"g": "0:1:1e-12"}, "limit"),
        ("g*x^2", {"g": []}, "empty"),
        ("x^2", {}, "at least one parameter"),
        (Problem(lambda x: float(x)), {"g": [1]}, "callables"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, q, params, message):
    with pytest.raises(InputError, match=message):
        hpsinc.table(q, params, tmp_path / "t.jsonl")
    assert not list(tmp_path.iterdir())


def test_a_failed_point_is_recorded_and_the_rest_go_on(tmp_path):
    path = tmp_path / "t.jsonl"
    for _ in range(2):
        result = invoke("table", "x^2/g", "--param", "g=-1:1:1", "-o", path)
        assert (result.returncode, "2 failed" in result.stdout) == (3, True)
    first, second, third = csv.DictReader(io.StringIO(invoke("export", path).stdout))
    assert "unbounded below" in first["failure"]
    assert "division by zero" in second["failure"]
    assert (third["value"], third["failure"]) == ("1." + "0" * 29, "")


def test_the_header_says_how_to_reproduce_the_file(tmp_path):
    problem = Problem(
        "-g*x + c", p="1/2", interval=(-1, "pi"), left=(-1, 2), params={"g": 0, "c": 3}
    )
    first = hpsinc.table(problem, {"g": "1,2"}, tmp_path / "a.jsonl", index=[0, 1, 3], digits=12)
    words = shlex.split(json.loads(first.path.read_text().splitlines()[0])["command"])
    assert invoke(*words[1:-1], tmp_path / "b.jsonl").returncode == 0
    second = hpsinc.read_table(tmp_path / "b.jsonl")
    assert (second.request, list(second)) == (first.request, list(first))


def test_exports_keep_digits_and_keep_text_as_text(tmp_path):
    table = hpsinc.table("x^2 + a_1", {"a_1": "-1/3"}, tmp_path / "t.jsonl", digits=60)
    value = "0." + "6" * 59 + "7"
    assert table.export("csv").splitlines()[1].startswith(f"'-1/3,0,{value},")
    assert list(tabular.csv_lines(["a"], [["=1+1"], ["-2.5e-3"]]))[1:] == ["'=1+1", "-2.5e-3"]


def wait_for_rows(run, path):
    while run.poll() is None and not (path.exists() and path.read_bytes().count(b"\n") > 3):
        time.sleep(0.01)


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_the_same_command_resumes_after_a_signal(tmp_path, how):
    path = tmp_path / "t.jsonl"
    arguments = ["table", "g*x^2", "--param", "g=1:100000:1", "-o", str(path)]
    arguments += ["--workers", "2"]
    run = subprocess.Popen(
        [sys.executable, "-m", "hpsinc", *arguments],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for_rows(run, path)
    run.send_signal(signal.SIGSTOP)
    assert "another run" in invoke(*arguments).stderr
    if how == "kill":
        run.kill()
    else:
        os.killpg(run.pid, signal.SIGINT)
        run.send_signal(signal.SIGCONT)
    # The pipe closes only when every worker has gone too.
    assert b"Traceback" not in run.communicate(timeout=60)[1]
    assert run.returncode == (-9 if how == "kill" else 130)
    kept = path.read_bytes().rpartition(b"\n")[0]
    size = kept.count(b"\n") + 3

    def stop_soon(written, _):
        if written == size:
            raise KeyboardInterrupt

    # The grid is far too long to finish, so that no machine is done before the signal comes.
    with pytest.raises(KeyboardInterrupt):
        make(path, "1:100000:1", digits=30, progress=stop_soon)
    assert path.read_bytes().startswith(kept)
    rows = list(hpsinc.read_table(path))
    assert len(rows) == size
    assert all(row["eigenvalues"] for row in rows)


def test_a_dask_cluster_on_loopback(tmp_path):
    from distributed import LocalCluster

    local = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", **local}
    options |= {"processes": False, "protocol": "tcp"}
    with LocalCluster(**options) as cluster, cluster.get_client() as client:
        assert_harmonic(make(tmp_path / "a.jsonl", executor=client.get_executor()), 4)
        path = tmp_path / "b.jsonl"
        words = ["table", "g*x^2", "--param", "g=1:9999", "-o", path]
        run = subprocess.Popen(
            [sys.executable, "-m", "hpsinc", *words, "--scheduler", cluster.scheduler_address],
            stderr=subprocess.PIPE,
            text=True,
        )
        wait_for_rows(run, path)
        (executed,) = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
    (message,) = run.communicate(timeout=60)[1].splitlines()
    assert (run.returncode, message.endswith("run again to resume")) == (3, True)
    assert executed > 4
    row = next(iter(hpsinc.read_table(path)))
    exact = mpmath.nstr(mpmath.sqrt(row["point"] + 1), 30, strip_zeros=False)
    assert row["eigenvalues"][0]["value"] == exact


def test_workers_of_the_users_own_pool_do_not_keep_the_lock(tmp_path):
    with ProcessPoolExecutor(1) as workers:
        for _ in range(2):
            assert_harmonic(make(tmp_path / "t.jsonl", executor=workers), 4)
    assert [path.name for path in tmp_path.iterdir()] == ["t.jsonl"]


def test_a_second_run_is_refused_while_the_first_writes(tmp_path):
    refusals = []

    def intrude(*_):
        with pytest.raises(InputError, match="another run") as refusal:
            make(tmp_path / "t.jsonl")
        refusals.append(refusal)

    assert_harmonic(make(tmp_path / "t.jsonl", progress=intrude), 4)
    assert len(refusals) == 5


def test_the_lock_of_the_first_release_is_noticed(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    with open(path := tmp_path / "t.jsonl", "ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="another run"):
            make(path)
    assert path.read_bytes() == b""


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    sizes = []
    monkeypatch.setattr(pool, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(
        pool, "ProcessPoolExecutor", lambda size, *_: sizes.append(size) or ThreadPoolExecutor(1)
    )
    with pool.local_pool(128):
        assert sizes == [61]


@pytest.mark.parametrize(
    ("q", "change", "resumes"),
    [
        ("x^2 + g*x^4 + h*cos(x)", {}, True),
        ("cos(r) h + g r**4 + r²", {"interval": ("0.0", "2*pi"), "g": "1, 2", "h": "2 pi"}, True),
        ("x^2 + h*x^4 + g*cos(x)", {}, False),
        ("x^2 + g*x^4 + h*sin(x)", {}, False),
        ("x^2 + g^2*x^4 + h*cos(x)", {}, False),
        ("x^2+g*x^4+h*cos(x)", {"h": "pi/2"}, False),
        ("x^2+g*x^4+h*cos(x)", {"interval": (0, "pi")}, False),
    ],
)
def test_resuming_goes_by_meaning_and_not_by_spelling(tmp_path, q, change, resumes):
    def table(q, g="1:2", h="2pi", interval=(0, "2pi")):
        with ThreadPoolExecutor(1) as workers:
            options = {"interval": interval, "digits": 5, "executor": workers}
            return hpsinc.table(q, {"g": g, "h": h}, tmp_path / "t.jsonl", **options)

    path = table("x^2+g*x^4+h*cos(x)").path
    whole = path.read_text().splitlines(keepends=True)
    path.write_text("".join(whole[:2]))
    if resumes:
        assert table(q, **change).path.read_text() == "".join(whole)
    else:
        with pytest.raises(InputError, match="different request"):
            table(q, **change)


def test_a_full_disk_stops_a_table_that_then_resumes(tmp_path, monkeypatch):
    def append(file, record, whole=storage.append):
        if record.get("point") == 2:
            file.write(b'{"poi')
            raise OSError(errno.ENOSPC, "No space left on device")
        whole(file, record)

    with monkeypatch.context() as patch:
        patch.setattr(storage, "append", append)
        with pytest.raises(hpsinc.HpsincError, match="No space left") as failure:
            make(tmp_path / "t.jsonl")
    assert not isinstance(failure.value, InputError)
    assert_harmonic(make(tmp_path / "t.jsonl"), 4)
    with pytest.raises(InputError, match="ordinary file"):
        make(os.devnull if os.name == "posix" else tmp_path)


def test_a_point_that_ran_out_of_time_is_tried_again(tmp_path):
    path, seen = tmp_path / "t.jsonl", []
    assert make(path, "-1,1,4", timeout=1e-9).failed == 3
    assert make(path, "-1,1,4", progress=lambda *state: seen.append(state)).failed == 1
    table = make(path, "-1,1,4", progress=lambda *state: seen.append(state))
    assert (seen[-2:], len(table)) == ([(3, 3), (3, 3)], 3)
    first, *others = table
    assert "unbounded below" in first["failure"]
    assert [float(row["eigenvalues"][0]["value"]) for row in others] == [1, 2]


@pytest.mark.parametrize("way", [{"backend": "float64", "digits": None}, {"digits": 20}])
def test_shared_rows_do_not_depend_on_where_a_table_was_interrupted(tmp_path, way):
    path, values = tmp_path / "t.jsonl", "0:11"
    whole = list(make(path, values, index=[0, 1], **way))
    assert [len(row["eigenvalues"]) for row in whole] == [0] + [2] * 11
    for g, row in list(enumerate(whole))[1:]:
        level = row["eigenvalues"][1]
        assert abs(mpmath.mpf(level["value"]) - 3 * mpmath.sqrt(g)) <= mpmath.mpf(level["error"])
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:9]))
    assert list(make(path, values, index=[0, 1], **way)) == whole

import errno
import os
import signal
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

import pytest

import continuation as ct
from continuation.cli import progress

explore_module = import_module("continuation.diagram.explore")
DIAGRAM = "diagram cubic.toml --vary r=-3:3"


def python(*arguments, env=None, **options):
    paths = os.pathsep.join([str(Path(ct.__file__).parents[1]), *sys.path])
    environment = os.environ | {"PYTHONPATH": paths} | (env or {})
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run([sys.executable, *arguments], env=environment, timeout=300, **options)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("diagram lionfsh --vary m1=0:1", "Did you mean 'lionfish'"),
        ("diagram cubic.toml", "--vary r=0:1"),
        (f"{DIAGRAM} --vary a=0:1", "`continuation plane` varies two"),
        ("diagram cubic.toml --vary R=0:1", "Did you mean 'r'"),
        ("diagram cubic.toml --vary r=1:0", "--vary r"),
        (f"{DIAGRAM} --set a", "name=value"),
        (f"{DIAGRAM} --effort nan", "--effort must be a positive"),
        (f"{DIAGRAM} --time-limit soon", "--time-limit"),
        (f"{DIAGRAM} --out nowhere/d.png", "does not exist"),
        (f"{DIAGRAM} --out d.pgn", ".png"),
        (f"{DIAGRAM} --out .", "is a folder"),
        (f"{DIAGRAM} --state X", "Did you mean 'x'"),
        (f"{DIAGRAM} --view periods", "Did you mean 'period'"),
        (f"{DIAGRAM} --view phase", "--at"),
        (f"{DIAGRAM} --at 7", "outside the range"),
        (f"{DIAGRAM} --log r", "positive values"),
        (f"{DIAGRAM} --log a", "not on an axis"),
        (f"{DIAGRAM} --table point", "Did you mean 'points'"),
        ("plane cubic.toml --vary r=0:1 --vary r=1:2", "twice"),
        ("plane cubic.toml --vary r=0:1", "two parameters"),
        ("simulate cubic.toml --duration 0", "--duration"),
        ("simulate cubic.toml --samples 1", "--samples"),
        ("show cubic.toml", "not a saved"),
        ("show missing.zip", "Cannot read"),
        ("diagrm", "diagram"),
    ],
)
def test_bad_input_is_refused_before_computing(command, monkeypatch, line, advice):
    monkeypatch.setattr(explore_module, "explore", lambda *_, **__: pytest.fail("it computed"))
    status, out, err = command(line)
    assert (status, out) == (2, "")
    assert advice in err


def test_a_missing_extra_is_refused_before_computing(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    status, out, err = command(f"{DIAGRAM} --out d.html")
    assert (status, out) == (2, "")
    assert "pip install 'continuation-toolkit[html]'" in err


@pytest.mark.parametrize("error", [kind("No luck.") for kind in (ct.ComputationError, ZeroDivisionError, EOFError)])
def test_a_failed_computation_gives_status_one_and_a_message(command, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(explore_module, "explore", fail)
    status, _, err = command(DIAGRAM)
    assert (status, "No luck." in err, "Traceback" in err) == (1, True, False)


def test_one_file_that_fails_does_not_cost_the_others(command, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(ct.Diagram, "save", fail)
    status, out, err = command(f"{DIAGRAM} --out d.zip --out d.csv")
    assert (status, "fold" in out, Path("d.csv").exists()) == (1, True, True)
    assert "'d.zip' was not written. No space left" in err


def test_ctrl_c_prints_and_writes_what_was_found(command, monkeypatch):
    report = progress._Progress.report

    def interrupt(self, stage):
        if "cycles" in stage:
            signal.raise_signal(signal.SIGINT)
        report(self, stage)

    monkeypatch.setattr(progress._Progress, "report", interrupt)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        status, out, _ = command("diagram lionfish --vary m1=0.2:0.7 --out cut.zip")
    finally:
        signal.signal(signal.SIGINT, before)
    assert (status, "PARTIAL" in out, "0.5280515" in out) == (130, True, True)
    assert len(ct.Diagram.load("cut.zip").special_points) == 3


@pytest.mark.parametrize("terminal", [False, True])
def test_long_work_reports_on_standard_error(capsys, monkeypatch, terminal):
    monkeypatch.setattr(progress, "PATIENCE", 0.01)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    out = err = ""
    with progress.working("First") as report:
        report("Second [stage]")
        for _ in range(600):
            time.sleep(0.05)
            out, err = (old + new for old, new in zip((out, err), capsys.readouterr()))
            if "Second [stage]" in err:
                break
    assert (out, "Second [stage]" in err) == ("", True)


@pytest.mark.parametrize("waited", [0.0, 5.0])
def test_compiling_is_explained_once_and_only_after_a_real_wait(waited, monkeypatch, capsys, tmp_path):
    from continuation.cli import progress
    from continuation.jit import locks

    monkeypatch.setattr(locks, "watchers", [])
    monkeypatch.setattr(locks, "compiling_time", lambda: waited)
    monkeypatch.setattr(progress.gc, "set_threshold", lambda *_: None)
    compilation, remarks = progress._Compilation(), []
    for _ in range(2):
        with locks.turn(tmp_path / "kernel.lock"):
            remarks.append(compilation.remark())
    remarks.append(compilation.remark())
    assert remarks == ([", compiling kernel 1", ", compiling kernel 2", ""] if waited else [""] * 3)
    assert capsys.readouterr().err.count("Compiling") == bool(waited)


def test_compiling_ahead_refuses_a_folder_that_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CONTINUATION_CACHE_DIR", str(tmp_path / "file" / "kernels"))
    run = python("-m", "continuation", "compile")
    assert run.returncode == 1 and b"cannot be written" in run.stderr


@pytest.mark.parametrize("arguments", [["--help"], ["diagram", "--help"], ["models"], ["diagram", "lionfish"]])
def test_help_listings_and_refusals_import_nothing_heavy(arguments):
    imports = python("-X", "importtime", "-m", "continuation", *arguments).stderr.decode()
    names = {line.rpartition("|")[2].strip().partition(".")[0] for line in imports.splitlines()}
    assert "typer" in names
    assert not names & {"numba", "matplotlib", "networkx", "plotly", "scipy"}


def test_switching_off_numba_is_refused_by_the_name_of_the_variable():
    arguments = ["diagram", "lionfish", "--vary", "m1=0.2:0.7"]
    finished = python("-m", "continuation", *arguments, env={"NUMBA_DISABLE_JIT": "1"}, text=True)
    (message,) = finished.stderr.splitlines()
    assert finished.returncode == 1 and "Unset NUMBA_DISABLE_JIT" in message


def test_a_closed_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        finished = python("-m", "continuation", "models", stdout=pipe)
    assert (finished.returncode, finished.stderr) == (0, b"")


def test_an_ascii_terminal_gets_letters_spelled_out(tmp_path):
    (model := tmp_path / "m.toml").write_text('description = "1 ± 2 魚"\n[equations]\n"α₁" = "-α₁"', encoding="utf-8")
    finished = python("-m", "continuation", "models", model, env={"PYTHONIOENCODING": "ascii"})
    assert finished.returncode == 0
    assert b"1 +/- 2 \\u9b5a" in finished.stdout and b"dalpha1/dt" in finished.stdout

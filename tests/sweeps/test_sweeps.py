import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.sweeps.fingerprint import fingerprint

MODEL = ct.Model({"x": "r - k*x"}, {"r": 1.0, "k": 1.0}, {"x": 0.0}, {"x": (-1, 100)})
RATES = {"r": np.arange(8.0)}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def doubled(model):
    return 2 * model.parameters["r"]


def stop_after(count):
    def progress(done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress


def test_results_do_not_depend_on_the_workers():
    model = ct.load_model("rosenzweig_macarthur")
    analysis, samples = partial(ct.explore, parameter="K", range=(0.5, 6)), {"a": np.linspace(0.8, 1.2, 5)}
    with ThreadPoolExecutor(3) as threads:
        runs = [
            ct.sweep(analysis, model, samples, **how) for how in ({"workers": 0}, {"workers": 2}, {"executor": threads})
        ]
    e, h, m = (model.parameters[name] for name in "ehm")
    assert runs[0]["hopf[0]"] == approx((e + m * h) / (samples["a"] * h * (e - m * h)))
    assert len({run.to_json() + "".join(diagram.to_json() for diagram in run.values) for run in runs}) == 1


def test_failures_and_crashes_cost_no_other_sample(tmp_path):
    def fragile(model):
        print("noise on standard output")
        r = model.parameters["r"]
        if r == 2 and not (tmp_path / "mended").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        if r == 5 and not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            os._exit(3)
        return {"inverse": 1 / r, "threads": os.environ["CONTINUATION_THREADS"]}

    with pytest.warns(RuntimeWarning, match="2 of 8 samples failed.*ZeroDivisionError"):
        done = ct.sweep(fragile, MODEL, RATES, workers=2, file=tmp_path / "s")
    assert list(done.failures) == [0, 2] and "signal 9" in done.failures[2] and not done.partial
    assert done["inverse"] == approx([np.nan, 1, np.nan, 1 / 3, 1 / 4, 1 / 5, 1 / 6, 1 / 7], nan_ok=True)
    assert done["threads"][1] == "1"
    (tmp_path / "mended").touch()
    with pytest.warns(RuntimeWarning, match="1 of 8"):
        assert ct.sweep(fragile, MODEL, RATES, workers=1, file=tmp_path / "s").values[2]["inverse"] == 0.5


def test_a_script_needs_no_guard_and_resumes_after_being_killed(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, sys, continuation as ct\n"
        "print('started', flush=True)\n"
        "def progress(done, total):\n"
        "    print(done, flush=True)\n"
        "    if done == int(sys.argv[1]): os.kill(os.getpid(), 9)\n"
        "def twice(model): return 2 * model.parameters['r']\n"
        "model = ct.Model({'x': 'r - x'}, {'r': 0})\n"
        "print(ct.sweep(twice, model, {'r': range(5)}, workers=2, file='s', progress=progress)['value'].sum())\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(Path(ct.__file__).parents[1])}
    run = partial(subprocess.run, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=60)
    assert run([sys.executable, "script.py", "3"]).stdout.split() == ["started", "0", "1", "2", "3"]
    assert run([sys.executable, "script.py", "9"]).stdout.split() == ["started", "3", "4", "5", "20.0"]


def test_a_process_pool_works_and_its_breaking_keeps_what_was_done():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert list(ct.sweep(lambda m: -m.parameters["r"], MODEL, RATES, executor=pool)["value"]) == list(-RATES["r"])
        with pytest.warns(RuntimeWarning, match="workers are gone.*3 of 8"):
            done = ct.sweep(lambda m: m.parameters["r"] < 3 or os._exit(1), MODEL, RATES, executor=pool)
    assert done.partial and not done.failures and done.values[:4] == (True, True, True, None)


def test_a_dask_cluster_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")

    def slow(model):
        time.sleep(0.05)
        return {"twice": 2 * model.parameters["r"], "process": os.getpid(), "one": os.environ["CONTINUATION_THREADS"]}

    def kill_one(done, total):
        if done == 10:
            os.kill(victim, signal.SIGKILL)

    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}, "silence_logs": 50}
    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "3s"}),  # to the dead worker
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = min(client.run(os.getpid).values())
        done = ct.sweep(slow, MODEL, {"r": range(40)}, scheduler=cluster.scheduler_address, progress=kill_one)
        assert victim not in client.run(os.getpid).values()
        assert list(ct.sweep(slow, MODEL, RATES, executor=client)["twice"]) == list(2 * RATES["r"])
    assert list(done["twice"]) == list(range(0, 80, 2)) and victim in done["process"] and set(done["one"]) == {"1"}


def dask_client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    client = pytest.importorskip("distributed").Client
    return client(processes=False, protocol="tcp", n_workers=1, threads_per_worker=1, silence_logs=50, **options)


@pytest.mark.parametrize("start", [ThreadPoolExecutor, ProcessPoolExecutor, dask_client])
def test_a_closed_executor_is_reported_and_keeps_what_was_done(tmp_path, start):
    run = partial(ct.sweep, doubled, MODEL, RATES, file=tmp_path / "s")
    with pytest.warns(RuntimeWarning, match="3 of 8"):
        run(workers=0, progress=stop_after(3))
    with start() as executor:
        pass
    with pytest.warns(RuntimeWarning, match="workers are gone.*3 of 8.*resume"):
        assert run(executor=executor).values[:4] == [0, 2, 4, None]


def test_a_dask_client_that_closes_midway_fails_no_sample():
    def slow(model):
        time.sleep(0.2)
        return 1

    with dask_client() as client, pytest.warns(RuntimeWarning, match="workers are gone"):
        done = ct.sweep(slow, MODEL, RATES, executor=client, progress=lambda done, _: done == 2 and client.close())
    assert done.partial and not done.failures and done.values.count(1) >= 2


def test_an_interrupted_sweep_resumes_past_a_torn_and_a_damaged_line(tmp_path):
    file, calls = tmp_path / "s", []
    run = partial(ct.sweep, lambda m: calls.append(m) or doubled(m), MODEL, RATES, workers=0, file=file, label="twice")
    with pytest.warns(RuntimeWarning, match="Interrupted.*5 of 8.*resume"):
        assert run(progress=stop_after(5)).partial
    file.write_bytes(file.read_bytes().replace(b'"value": 2.0', b'"value": 3.0')[:-9])
    with pytest.warns(RuntimeWarning, match="1 damaged"):
        assert list(run().values) == list(2 * RATES["r"])
    assert [model.parameters["r"] for model in calls[5:]] == [1, 4, 5, 6, 7]


def test_an_interrupt_that_the_analysis_swallows_is_not_recorded():
    def swallowing(model):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            return "partial"

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.warns(RuntimeWarning, match="0 of 8"):
        ct.sweep(swallowing, MODEL, RATES, workers=0)
    signal.signal(signal.SIGINT, previous)


def test_the_file_of_another_sweep_is_refused_and_left_alone(tmp_path):
    run = partial(ct.sweep, workers=0, file=tmp_path / "s")
    run(doubled, MODEL, RATES)
    before = (tmp_path / "s").read_bytes()
    for arguments, message in [
        ((doubled, MODEL.with_parameters({"k": 2}), RATES), "another model"),
        ((doubled, MODEL, {"r": RATES["r"] + 1e-15}), "other samples"),
        ((lambda model: 3 * model.parameters["r"], MODEL, RATES), "another analysis"),
    ]:
        with pytest.raises(ct.ModelError, match=message):
            run(*arguments)
    with pytest.raises(ct.ModelError, match="Another sweep is writing"):
        run(doubled, MODEL, RATES, progress=lambda *_: run(doubled, MODEL, RATES))
    assert (tmp_path / "s").read_bytes() == before
    for data, message in ((b"my notes\n", "not a saved sweep"), (before[:200], "damaged")):
        (tmp_path / "s").write_bytes(data)
        with pytest.raises(ct.ModelError, match=message):
            run(doubled, MODEL, RATES)
        assert (tmp_path / "s").read_bytes() == data


def test_a_fingerprint_follows_the_code_and_its_data():
    def of(source):
        exec(source, names := {"__name__": "__main__", "ct": ct, "partial": partial})
        return fingerprint(names["f"])

    source = "T = {'end': 5}\ndef g(m): return ct.simulate(m, T['end']).times\ndef f(m, n=1): return g(m)[n]"
    assert of(source) == of("# a remark\ntimes = 3\n" + source)
    edits = [("5", "6"), ("n=1", "n=2"), ("times", "values"), ("[n]", "[n]\nf = partial(f, n=3)")]
    assert len({of(source), *(of(source.replace(*edit)) for edit in edits)}) == 5


def test_a_fingerprint_follows_the_results_and_tables_that_are_used():
    import pandas

    for make in (lambda r: ct.find_equilibria(MODEL.with_parameters({"r": r})), lambda r: pandas.DataFrame({"r": [r]})):
        first, again, other = (fingerprint(partial(doubled, make(r))) for r in (1, 1, 2))
        assert first == again != other


def everything(model):
    plain = {"array": np.eye(2), "odd": [np.nan, 1j, None, (1, "=x")], "keys": {1: 2, "$float": 3}}
    diagram = ct.explore(model, "k", (1, 2))
    found = {"equilibria": ct.find_equilibria(model), "exponents": ct.lyapunov_exponents(model, 20.0)}
    return {**plain, **found, "diagram": diagram, "branch": diagram.branches[0]}


def check_everything(value, r):
    assert (value["array"] == np.eye(2)).all() and value["keys"] == {1: 2, "$float": 3}
    assert np.isnan(value["odd"][0]) and value["odd"][1:] == [1j, None, (1, "=x")]
    assert value["equilibria"].proved and value["equilibria"][0].state["x"] == approx(r)
    assert value["exponents"].values == approx([-1], abs=1e-5)
    assert value["diagram"].at(1.5).equilibria[0].state["x"] == approx(r / 1.5) == value["branch"].at(1.5)[0].state["x"]


def test_a_file_holds_every_kind_of_value(tmp_path):
    done = ct.sweep(everything, MODEL, [{"r": 2}, {"r": 3}], workers=0, file=tmp_path / "s")
    loaded = ct.Sweep.load(tmp_path / "s")
    check_everything(loaded.values[-1], 3)
    check_everything(pickle.loads(pickle.dumps(done)).values[0], 2)
    assert loaded.to_json() == done.to_json() and loaded["equilibria.equilibrium[0].state.x"] == approx([2, 3])


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_version_of_a_sweep_stays_readable(version):
    """Never regenerate these samples: they stand for the files that users have."""
    loaded = ct.Sweep.load(Path(__file__).parent / "samples" / f"sweep-{version}.jsonl")
    check_everything(loaded.values[0], 2)
    assert list(loaded.to_pandas()["status"]) == ["done", "failed", "pending"] and loaded.model == MODEL


def test_tables_keep_the_users_names_and_states_can_be_sampled(tmp_path):
    samples = ct.parameter_grid({"x": [1, 2], "r": [3, 4]})
    done = ct.sweep(lambda m: {"status": "=1", "r": m.initial["x"] * m.parameters["r"]}, MODEL, samples, workers=0)
    done.export(tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text().splitlines()
    assert lines[::4] == ["sample,x,r,status,output(r),[status],failure", "3,2.0,4.0,'=1,8.0,done,"]
    assert json.loads(done.to_json())["outputs"]["output(r)"] == [3, 4, 6, 8]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"samples": {"R": [1]}}, "Did you mean 'r'"),
        ({"samples": {"r": [1, 2], "k": [1]}}, "parameter_grid"),
        ({"samples": {"r": [np.nan]}}, "finite numbers"),
        ({"samples": []}, "by name"),
        ({"workers": -1}, "whole number"),
        ({"workers": 2, "scheduler": "x"}, "only one of"),
        ({"analysis": partial(max, threading.Lock())}, "cannot be sent.*workers=0"),
        ({"analysis": lambda m: object(), "workers": 0, "file": "s"}, "cannot hold"),
        ({"file": "absent/s"}, "does not exist"),
    ],
)
def test_bad_requests_are_explained(changes, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ct.ModelError, match=message):
        ct.sweep(**{"analysis": doubled, "model": MODEL, "samples": RATES, **changes})

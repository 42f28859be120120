import copy
import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import continuation as ct

SAMPLES = Path(__file__).parent / "samples"


def saved(result, folder):
    result.save(folder / "result.zip")
    return type(result).load(folder / "result.zip")


COPIES = {
    "saved": saved,
    "pickled": lambda result, _: pickle.loads(pickle.dumps(result)),
    "copied": lambda result, _: copy.deepcopy(result),
}


@pytest.mark.parametrize("way", COPIES)
def test_a_copy_has_the_same_tables_and_slices(diagram, way, tmp_path):
    twin = COPIES[way](diagram, tmp_path)
    assert twin.model == diagram.model
    assert twin.to_json() == diagram.to_json()
    assert twin.to_pandas("orbits").equals(diagram.to_pandas("orbits"))
    assert twin.to_networkx().number_of_edges() == diagram.to_networkx().number_of_edges()
    for value in np.linspace(*diagram.range, 6):
        ours, theirs = twin.at(value), diagram.at(value)
        assert [e.stable for e in ours.equilibria + ours.cycles] == [e.stable for e in theirs[0] + theirs[1]]
        assert [e.state for e in ours.equilibria] == [approx(e.state, abs=1e-11) for e in theirs.equilibria]
        assert [c.period for c in ours.cycles] == approx([c.period for c in theirs.cycles], rel=1e-8)


@pytest.mark.parametrize(("name", "advice"), [("a.json", "export"), ("a.PNG", "savefig"), ("a.html", "to_html")])
def test_a_zip_is_not_saved_under_the_suffix_of_another_format(explored, name, advice, tmp_path):
    with pytest.raises(ct.ModelError, match=advice):
        explored("lionfish").save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_saving_a_loaded_diagram_gives_the_same_file(diagram, tmp_path):
    saved(diagram, tmp_path).save(tmp_path / "again.zip")
    assert (tmp_path / "again.zip").read_bytes() == (tmp_path / "result.zip").read_bytes()


@pytest.mark.parametrize("way", COPIES)
def test_a_copy_can_be_continued_from(explored, way, tmp_path):
    original = explored("doubling")
    twin = COPIES[way](original, tmp_path)
    for kind in ("hopf", "period_doubling"):
        ours, theirs = (ct.trace_cycles(d.find(kind)[0], (0.3, 4.0)) for d in (twin, original))
        assert ours.special_points
        assert [p.value for p in ours.special_points] == approx([p.value for p in theirs.special_points], abs=1e-7)
    cycle = twin.branches[-1].solution(5)
    assert cycle.multipliers == approx(original.branches[-1].solution(5).multipliers, abs=1e-6)
    assert ct.trace_cycles(cycle, (2.5, 4.0), parameter="c").find("period_doubling")
    branch = ct.trace_equilibria(twin.model, "c", (0.1, 2), start=twin.find("hopf")[0])
    assert branch.find("fold")[0].value == approx(2 * np.sqrt(0.2 * 0.3), abs=1e-10)


@pytest.mark.parametrize("way", ["pickled", "copied"])
def test_the_parts_of_a_diagram_travel_alone(explored, way):
    diagram = explored("doubling")
    point, (equilibria, cycles) = diagram.find("period_doubling")[0], diagram.at(3.0)
    branch, twin, equilibrium, cycle = (
        COPIES[way](x, None) for x in (diagram.branches[-1], point, equilibria[0], cycles[0])
    )
    assert branch.to_json() == diagram.branches[-1].to_json()
    assert (twin.value, twin.state) == (point.value, point.state)
    assert equilibrium.model == equilibria[0].model
    assert cycle.to_json() == cycles[0].to_json()


def test_the_documented_format_gives_the_cycle_without_the_package(explored, tmp_path):
    diagram = explored("faces")
    diagram.save(tmp_path / "d.zip")
    arrays = np.load(tmp_path / "d.zip")
    table = json.loads(arrays["result.json"])["branches"][-1]
    edges, nodes, intervals, degrees, periods = (
        arrays[table[key]["$array"]] for key in ("edges", "nodes", "intervals", "degrees", "log_periods")
    )
    edges, nodes = edges[-intervals[-1] - 1 :], nodes[-intervals[-1] * (degrees[-1] + 1) :]
    places = np.append(0, (np.polynomial.legendre.leggauss(degrees[-1])[0] + 1) / 2)
    times = (edges[:-1, None] + np.diff(edges)[:, None] * places).ravel() * np.exp(periods[-1])
    assert table["logarithms"] == ["x", "y"]
    assert np.exp(nodes) == approx(diagram.branches[-1].solution(-1)(times), rel=1e-9)


def test_format_version_1_of_a_diagram_stays_readable():
    """Never regenerate this sample: it stands for the files that users have."""
    diagram = ct.Diagram.load(SAMPLES / "diagram-1.zip")
    assert [(p.kind, p.value) for p in diagram.special_points] == [("branch", approx(2 / 3)), ("hopf", approx(7 / 3))]
    assert diagram.settings["cycles"] and diagram.coverage.proved and len(diagram.regimes) == 3
    (cycle,) = diagram.at(2.36).cycles
    run = ct.simulate(cycle.model.with_initial(cycle.state), cycle.period)
    assert cycle.stable and run.values[-1] == approx(run.values[0], rel=1e-6)
    assert ct.trace_cycles(cycle, (2, 4))["K"].max() == 4


@pytest.fixture
def file(explored, tmp_path):
    explored("faces").save(tmp_path / "d.zip")
    return tmp_path / "d.zip"


def rewritten(file, change=lambda document: None, members=None):
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(parts["result.json"])
    change(document)
    with zipfile.ZipFile(
        target := file.with_name("changed.zip"), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        for name, data in {**parts, "result.json": json.dumps(document), **(members or {})}.items():
            archive.writestr(name, data)
    return target


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=3), "format version 3.*upgrade"),
        (lambda d: d.update(kind="plane"), "holds a plane, not a diagram"),
        (lambda d: d.update(format="other"), "not a saved diagram"),
        (lambda d: d.pop("branches"), "damaged: 'branches' is missing"),
        (lambda d: d["points"][0].update(kind="blue_sky"), "blue_sky.*upgrade"),
        (lambda d: d["model"]["equations"].update(x="__import__('os')"), "cannot be loaded"),
        (lambda d: d["branches"][-1]["marks"][0].update(entry=10**6), "beyond its branch"),
    ],
)
def test_a_wrong_document_is_refused(file, change, message):
    with pytest.raises(ct.ModelError, match=message):
        ct.Diagram.load(rewritten(file, change))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: npy(np.array([print], dtype=object)), "other than numbers"),
        (lambda: npy(np.zeros((3, 7))), "has the shape"),
        (lambda: npy(np.zeros(8)).replace(b"(8,)" + b" " * 12, b"(8000000000000,)"), "damaged"),
        (lambda: bytes(150_000_000), "too large"),
    ],
)
def test_a_wrong_array_is_refused(file, data, message):
    with pytest.raises(ct.ModelError, match=message):
        ct.Diagram.load(rewritten(file, members={"branches/0/states.npy": data()}))


def test_other_files_are_refused(file, explored):
    explored("faces").export(file.with_name("d.json"))
    np.savez(file.with_name("a.npz"), x=[1])
    file.with_name("p").write_bytes(pickle.dumps([1]))
    file.with_name("empty").touch()
    for name in ("d.json", "a.npz", "p", "empty"):
        with pytest.raises(ct.ModelError, match="not a saved diagram"):
            ct.Diagram.load(file.with_name(name))
    for path in (file.parent, file.with_name("absent"), None):
        with pytest.raises(ct.ModelError, match="Cannot read"):
            ct.Diagram.load(path)


def test_damage_is_refused_or_harmless(file, explored):
    data, generator = file.read_bytes(), np.random.default_rng(0)
    for length in (3, 100, len(data) // 2, len(data) - 1):
        file.write_bytes(data[:length])
        with pytest.raises(ct.ModelError, match="cut short"):
            ct.Diagram.load(file)
    for place in [*generator.integers(len(data), size=30), *-generator.integers(1, 3000, size=30)]:
        changed = bytearray(data)
        changed[place] ^= 1 << generator.integers(8)
        file.write_bytes(changed)
        try:
            assert ct.Diagram.load(file).to_json() == explored("faces").to_json()
        except ct.ModelError as error:
            assert "d.zip" in str(error)


def test_a_document_with_any_entry_replaced_is_refused_or_usable(file):
    generator, refused = np.random.default_rng(1), 0

    def change(node):
        key = list(node if isinstance(node, dict) else range(len(node)))[generator.integers(len(node))]
        if isinstance(node[key], dict | list) and node[key] and generator.random() < 0.9:
            return change(node[key])
        node[key] = [None, -1, "x", [], {}, 1e300][generator.integers(6)]

    for _ in range(80):
        try:
            json.loads(ct.Diagram.load(rewritten(file, change)).to_json())
        except ct.ModelError:
            refused += 1
    assert refused > 30


def test_a_failed_save_keeps_the_old_file(file, explored, monkeypatch):
    before = file.read_bytes()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(np.lib.format, "write_array", interrupt)
    with pytest.raises(KeyboardInterrupt):
        explored("lionfish").save(file)
    assert file.read_bytes() == before and list(file.parent.iterdir()) == [file]


def test_format_version_2_of_a_diagram_stays_readable():
    """Never regenerate this sample. It is Lorenz's model, with a counter and a start given as a formula."""
    diagram = ct.Diagram.load(SAMPLES / "diagram-2.zip")
    (hopf, _), last = diagram.find("hopf"), diagram.regimes[-1]
    assert hopf.enclosure[0] <= 470 / 19 <= hopf.enclosure[1] and diagram.coverage.stability_proved
    assert last.description.startswith("chaos (greatest exponent") and "Set aside: turns" in str(diagram)
    assert diagram.model.with_parameters({"r": 9}).initial["z"] == 8
    assert [cycle.stable for cycle in diagram.at(24.6).cycles] == [False] * 2


def test_format_version_2_of_a_map_a_forced_model_and_a_boundary_value_problem_stays_readable():
    """Never regenerate these samples: the logistic map, x' = -x + a cos t, and Bratu's problem."""
    logistic, forced, bratu = (
        ct.Diagram.load(SAMPLES / f"diagram-2-{name}.zip") for name in ("map", "forced", "boundary")
    )
    assert logistic.find("period_doubling")[0].value == pytest.approx(3)
    (orbit,) = logistic.at(3.1).cycles
    assert orbit.multipliers == pytest.approx([4 + 2 * 3.1 - 3.1**2])
    (response,) = forced.at(1.5).cycles
    assert response.max["x"] == pytest.approx(1.5 / 2**0.5, rel=1e-6)
    assert bratu.find("fold")[0].value == pytest.approx(3.513830719) and len(bratu.at(3.45).solutions) == 2

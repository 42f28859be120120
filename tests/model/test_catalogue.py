import importlib
import os
import subprocess
import sys
import tomllib
import zipfile
from importlib import resources

import pytest

from continuation import Model, ModelError, load_model
from continuation.model.catalogue import TEMPLATE, Listing, list_models

DECAY = 'description = "Decay"\n[equations]\nx = "-x"\n'


@pytest.fixture(autouse=True)
def no_folders(monkeypatch):
    monkeypatch.delenv("CONTINUATION_MODELS", raising=False)


def test_built_in_models_are_described_bounded_and_standard_toml():
    listed = [entry for entry in list_models() if entry.origin == "built in"]
    assert {"lionfish", "reef", "hodgkin_huxley", "sirs"} <= {entry.name for entry in listed}
    for entry in listed:
        content = tomllib.loads((resources.files("continuation.catalog") / f"{entry.name}.toml").read_text())
        model = load_model(entry.name)
        assert model == Model(**content, name=entry.name) and entry.description
        assert all(low <= model.initial[name] <= high < 1e3 for name, (low, high) in model.bounds.items())


def test_the_template_is_a_model(load):
    assert load(TEMPLATE) == Model(**tomllib.loads(TEMPLATE), name="model")


def test_folders_add_models_and_a_broken_one_breaks_nothing_else(tmp_path, monkeypatch):
    files = {"decay.toml": DECAY, "broken.ode": "x'=(", "lorenz.toml": DECAY, "script.py": '"""A script."""\n1/0'}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setenv("CONTINUATION_MODELS", os.pathsep.join([str(tmp_path / "missing"), str(tmp_path)]))
    with pytest.warns(UserWarning) as caught:
        added = [entry for entry in list_models() if entry.origin.startswith("folder")]
        assert load_model("decay").states == ("x",)
    assert added == [
        Listing("decay", f"folder {tmp_path}", "Decay"),
        Listing("script", f"folder {tmp_path}", "A script."),
    ]
    messages = " ".join(str(warning.message) for warning in caught)
    assert all(part in messages for part in ("missing' in CONTINUATION_MODELS", "broken.ode, line 1", "name is taken"))
    assert load_model("lorenz").states == ("x", "y", "z")


@pytest.fixture
def installed_package(tmp_path, monkeypatch):
    """A wheel of a second package, installed by pip."""
    info = "pond_models-1.0.dist-info"
    files = {
        "pond_models/__init__.py": (
            "import continuation\n"
            "algae = continuation.Model({'a': 'a*(1 - a)'}, description='Algae')\n"
            "def snails(): return continuation.Model.from_function(lambda t, y, d=2.0: -d*y, ['s'])\n"
        ),
        "pond_models/files/__init__.py": "",
        "pond_models/files/pond_decay.toml": DECAY,
        "pond_models/broken.py": "import a_package_that_is_not_there",
        f"{info}/METADATA": "Metadata-Version: 2.1\nName: pond-models\nVersion: 1.0\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/RECORD": "",
        f"{info}/entry_points.txt": (
            "[continuation.models]\nalgae = pond_models:algae\nbroken = pond_models.broken:model\n"
            "files = pond_models.files\nnonsense = pond_models:__name__\nsnails = pond_models:snails\n"
        ),
    }
    wheel = tmp_path / "pond_models-1.0-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    options = ["--quiet", "--no-index", "--no-deps", "--disable-pip-version-check", "--target", tmp_path / "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, wheel], check=True, capture_output=True)
    monkeypatch.syspath_prepend(tmp_path / "site")
    yield
    for name in [name for name in sys.modules if name.startswith("pond_models")]:
        del sys.modules[name]
    importlib.invalidate_caches()


def test_an_installed_package_adds_models(installed_package):
    load_model("lionfish")
    assert "pond_models" not in sys.modules
    with pytest.warns(UserWarning) as caught:
        added = {entry.name: entry.description for entry in list_models() if entry.origin == "package pond-models"}
        assert added == {"algae": "Algae", "pond_decay": "Decay", "snails": ""}
        assert (load_model("snails").name, load_model("snails").parameters) == ("snails", {"d": 2})
        assert load_model("pond_decay").equations == {"x": "-x"}
        with pytest.raises(ModelError, match="Did you mean 'algae'"):
            load_model("alga")
    messages = " ".join(str(warning.message) for warning in caught)
    assert "a_package_that_is_not_there" in messages and "must point to a Model" in messages

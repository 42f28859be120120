import json
from typing import NamedTuple

import pytest

from continuation.cli.app import run


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in a folder that holds cubic.toml."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.delenv("CONTINUATION_MODELS", raising=False)
    monkeypatch.delenv("CONTINUATION_DEBUG", raising=False)
    # Folds at r = +-2 (a/3)^1.5, which meet in a cusp at the origin.
    cubic = '[equations]\nx = "r + a*x - x^3"\n[parameters]\nr = 0\na = 3\n[bounds]\nx = [-4, 4]\n[initial]\nx = 1\n'
    (tmp_path / "cubic.toml").write_text(cubic)
    return lambda line: Outcome(run(line.split()), *capsys.readouterr())

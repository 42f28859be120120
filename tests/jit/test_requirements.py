import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ALLOWED = {requirement.name: requirement.specifier for requirement in map(Requirement, PROJECT["dependencies"])}


@pytest.mark.parametrize("name", ["numba", "llvmlite"])
def test_a_library_whose_internals_we_use_is_bounded_above(name):
    assert "<" in {clause.operator for clause in ALLOWED[name]}
    assert version(name) in ALLOWED[name]


def test_a_typer_whose_help_breaks_on_a_current_click_is_not_allowed():
    assert "0.15.0" not in ALLOWED["typer"]

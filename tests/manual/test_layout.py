"""The tree keeps the order that docs/architecture.md gives it."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "continuation"
BASE = ["arrays", "errors", "files", "exportable", "words"]
PRESENTERS = {"storage", "report", "plot"}  # which a result may call from inside a method


def documented_order():
    table = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("| package |")[1].split("\n\n")[0]
    return BASE + re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE)


def imports_in(node, in_class=False, in_method=False):
    """Yield each package that is imported, also for annotations alone, and whether a method imports it."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom):
            assert not child.level, "the kernels' cache follows only absolute imports"
            names = [f"{child.module}.{alias.name}" for alias in child.names]
        else:
            names = [alias.name for alias in child.names] if isinstance(child, ast.Import) else []
        yield from ((name.split(".")[1], in_method) for name in names if name.startswith("continuation."))
        method = in_method or (in_class and isinstance(child, ast.FunctionDef))
        yield from imports_in(child, isinstance(child, ast.ClassDef), method)


def breaches(package, source):
    order = documented_order()
    return {
        other
        for other, in_method in imports_in(ast.parse(source))
        if order.index(other) > order.index(package) and not (in_method and other in PRESENTERS)
    }


def test_a_package_imports_only_from_those_before_it():
    files = [path for path in PACKAGE.rglob("*.py") if not (path.parent == PACKAGE and path.stem.startswith("__"))]
    assert len(files) > 200
    for path in files:
        package = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert not breaches(package, path.read_text(encoding="utf-8")), path


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("from continuation.cycles.cycle import Cycle", {"cycles"}),
        ("if TYPE_CHECKING:\n    from continuation import cycles", {"cycles"}),
        ("def draw():\n    import continuation.plot.style", {"plot"}),
        ("class Result:\n    def draw(self):\n        from continuation.plot import style", set()),
        ("class Result:\n    def grow(self):\n        from continuation.diagram import explore", {"diagram"}),
        ("from continuation.linalg import dense", set()),
    ],
)
def test_an_import_out_of_order_is_noticed(source, expected):
    assert breaches("engine", source) == expected


def test_every_package_is_shipped():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in PACKAGE.rglob("*.py")}
    assert set(listed) == found | {"continuation.catalog"}


def test_beyond_the_systems_only_storage_reads_what_a_point_carries():
    order = documented_order()
    readers = {
        package
        for package in order[order.index("connections") :]
        for path in (PACKAGE / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr == "detail"
    }
    assert readers == {"connections", "storage"}

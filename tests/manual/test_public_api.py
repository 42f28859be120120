"""What a release offered stays offered. Run this file to print today's list, when adding to the API."""

import dataclasses
import enum
import inspect
import subprocess
import sys
from pathlib import Path

import continuation as ct

ROOT = Path(__file__).parents[2]
# A boundary value problem inherits these from Model, though they are about time. They are not offered.
ABOUT_TIME = {"at_time", "conserved", "delays", "discrete", "events", "freeze", "history", "initial", "with_initial"}
NOT_OFFERED = {"BoundaryProblem": ABOUT_TIME | {"from_function", "from_sympy"}}


def arguments(name, function):
    yield name
    for place, parameter in enumerate(p for p in inspect.signature(function).parameters.values() if p.name != "self"):
        position = place if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else parameter.kind.description
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({position}: {parameter.name}{default})"


def members(name, kind):
    if issubclass(kind, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in kind)
    elif not issubclass(kind, Exception):
        fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        for member in sorted({*dir(kind), *fields} - set(dir(tuple)) - NOT_OFFERED.get(name, set())):
            if not member.startswith("_"):
                value = getattr(kind, member, None)
                yield from arguments(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def result_class(function):
    result = inspect.signature(function).return_annotation
    return result if inspect.isclass(result) and result.__module__.startswith("continuation") else None


def records():
    """What only an instance shows: attributes set in its constructor, and the small records that it holds."""
    model = ct.Model({"x": "p + q*x - x^3"}, {"p": 0, "q": 1}, bounds={"x": (-2, 2)})
    diagram, plane = ct.explore(model, "p", (-1, 1)), ct.explore_plane(model, {"p": (-1, 1), "q": (-1, 1)})
    regime = diagram.regimes[0]
    for value in (diagram, diagram.coverage, diagram.at(0), regime, regime.attractors[0], plane, plane.regions[0]):
        names = sorted(set(dir(value)) - set(dir(tuple)))
        yield from (f"{type(value).__name__}.{name}" for name in names if not name.startswith("_"))


def commands():
    import typer

    from continuation.cli.app import app

    for name, command in typer.main.get_command(app).commands.items():
        yield f"continuation {name}"
        yield from (f"continuation {name} {flag}" for option in command.params for flag in option.opts if "-" in flag)


def offered():
    for name in ct.__all__:
        value = getattr(ct, name)
        if inspect.isfunction(value) or value in (ct.Model, ct.BoundaryProblem):
            yield from arguments(name, value)
        if inspect.isclass(value):
            yield from (name, *members(name, value))
        elif (result := result_class(value)) and result.__name__ not in ct.__all__:
            yield from members(f"{name}()", result)
    yield from records()
    yield from commands()


def test_names_signatures_and_flags_are_pinned():
    pinned = set(Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8").splitlines())
    today = set(offered())
    assert pinned - today == set(), "a release offered these"
    assert today - pinned == set(), "these can never be taken back: make them private, or pin them"


def test_the_manual_names_everything_public():
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    assert [name for name in ct.__all__ if f"`{name}`" not in page] == []


def test_importing_and_reading_a_model_load_nothing_heavy():
    code = (
        "import sys, continuation; continuation.load_model('reef'); print({'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


if __name__ == "__main__":
    print("\n".join(dict.fromkeys(offered())))

import ast
import json
import subprocess
import sys
from pathlib import Path

import continuation
from continuation.jit import repertoire

# In a process of its own, since other tests call kernels in ways that no user can.
REHEARSE = """
import json
from continuation.cli.rehearsals import REHEARSALS, rehearse
from continuation.jit import repertoire
called = [rehearse(name) for name in REHEARSALS][-1]
for entry in repertoire.entries():
    entry.compile_unless_taken()
print(json.dumps([called, repertoire.entries_in_use()]))
"""


def test_the_repertoire_is_what_the_rehearsals_call():
    called, then = json.loads(subprocess.run([sys.executable, "-c", REHEARSE], capture_output=True, check=True).stdout)
    listed = sorted(map(json.dumps, repertoire.entries()))
    assert sorted(map(json.dumps, called)) == listed, "Run python -m continuation.cli.rehearsals"
    assert then == called, "a type is not read back as it was"


def test_a_kernel_is_in_the_repertoire_unless_only_kernels_name_it():
    package, kernels, named_by_python = Path(continuation.__file__).parent, set(), set()
    for path in package.rglob("*.py"):
        module, tree = ".".join(path.relative_to(package).with_suffix("").parts), ast.parse(path.read_text("utf-8"))
        origins = {}
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)):
            origin = (node.module or "").removeprefix("continuation.")
            origins |= {alias.asname or alias.name: (origin, alias.name) for alias in node.names}
        for statement in tree.body:
            decorators = set(map(ast.unparse, getattr(statement, "decorator_list", ())))
            if decorators & {"kernel", "in_place", "by_address"}:
                kernels.add(f"{module}:{statement.name}")
            for node in () if decorators & {"kernel", "in_place", "by_address", "inner"} else ast.walk(statement):
                if isinstance(node, ast.Name):
                    named_by_python.add(":".join(origins.get(node.id, (module, node.id))))
                elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in origins:
                    named_by_python.add(f"{'.'.join(origins[node.value.id])}:{node.attr}")
    assert len(kernels & named_by_python) > 30
    missing = kernels & named_by_python - {entry.kernel for entry in repertoire.entries()}
    assert not missing, "Call these in cli/rehearsals.py, and run that module"

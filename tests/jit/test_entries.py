import os
import struct

import pytest

KERNEL = """
from continuation.jit import kernel

@kernel
def shifted(x):
    return x + 1234.5

print(shifted(1.0), len(shifted.stats.cache_hits))
"""
either_compiler = pytest.mark.parametrize(
    "start", ["", "import sys; sys.modules['continuation.jit.compiler'] = None"], ids=["lean", "ordinary"]
)
DAMAGE = {
    "emptied": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbled": lambda content: content[::-1],
    "another constant": lambda content: content.replace(struct.pack("d", 1234.5), struct.pack("d", 4321.5)),
}


@either_compiler
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_again_and_replaced(script, tmp_path, start, suffix):
    assert script(start + KERNEL).stdout.read() == "1235.5 0\n"
    (file,) = tmp_path.glob(f"cache/**/*.{suffix}")
    for name in list(DAMAGE)[: 3 if suffix == "nbi" else 4]:  # the index holds no machine code
        file.write_bytes(DAMAGE[name](file.read_bytes()))
        assert script(start + KERNEL).stdout.read() == "1235.5 0\n", name
    assert script(start + KERNEL).stdout.read() == "1235.5 1\n"


def test_the_code_for_another_signature_is_not_loaded(script, tmp_path):
    """A new index numbers its files from 1 again, and the old file stays if the new one cannot be written."""
    code = KERNEL + "print(shifted(1j))"
    assert script(code).stdout.read() == "1235.5 0\n(1234.5+1j)\n"
    first, second = sorted(tmp_path.glob("cache/**/*.nbc"))
    first.write_bytes(second.read_bytes())
    assert script(code).stdout.read() == "1235.5 0\n(1234.5+1j)\n"


@either_compiler
@pytest.mark.parametrize(
    "mishap",
    [
        "resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))",
        "shutil.rmtree(root)",
        "shutil.rmtree(root); open(root, 'w').close()",
    ],
    ids=["disk full", "folder gone", "folder cannot be made"],
)
def test_a_cache_that_cannot_be_written_does_not_fail_the_call(script, start, mishap):
    pytest.importorskip("resource")
    before = "getattr(shifted, 'is_taken', None)\n"  # opens its cache
    before += f"import os, resource, shutil\nroot = os.environ['CONTINUATION_CACHE_DIR']\n{mishap}\n"
    assert script(start + KERNEL.replace("print", before + "print")).stdout.read() == "1235.5 0\n"


def test_a_kernel_needs_no_folder_at_all(script, cached):
    no_room = "import numba, os\ndef full(*_, **__): raise OSError(28, 'No space left')\nos.makedirs = full"
    assert script(no_room + KERNEL).stdout.read() == "1235.5 0\n"
    assert cached() == []


# The tests may run as root, whom no permission stops.
READ_ONLY = """
import os
from continuation.jit import folders
writable = folders._is_writable
folders._is_writable = lambda path: not (os.environ.get("LOCKED") and "cache" in path.parts) and writable(path)
"""


def test_a_read_only_cache_is_read_and_what_it_lacks_is_kept_elsewhere(script, tmp_path, cached):
    code = READ_ONLY + KERNEL + "if os.environ.get('LOCKED'): print(shifted(1j), len(shifted.stats.cache_hits))"
    assert script(code).stdout.read() == "1235.5 0\n"
    locked = {"LOCKED": "1", "XDG_CACHE_HOME": str(tmp_path / "own")}
    assert script(code, **locked).stdout.read() == "1235.5 1\n(1234.5+1j) 1\n"
    assert script(code, **locked).stdout.read() == "1235.5 1\n(1234.5+1j) 2\n"
    assert cached() == ["shifted"]


def test_installing_again_keeps_the_kernels_but_an_edit_does_not(script, tmp_path):
    assert script(KERNEL).stdout.read() == "1235.5 0\n"
    os.utime(tmp_path / "script.py", (1e9, 1e9))
    assert script(KERNEL).stdout.read() == "1235.5 1\n"
    (tmp_path / "script.py").write_text(KERNEL.replace("1234.5", "0.5"))
    assert script(KERNEL).stdout.read() == "1.5 0\n"

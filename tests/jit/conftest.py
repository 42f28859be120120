import os
import subprocess
import sys
import textwrap

import pytest


@pytest.fixture
def script(tmp_path):
    """Return start(code, **environment), which runs the code as a file in a process with this test's own cache."""
    started = []

    def start(code, **environment):
        path = tmp_path / "script.py"
        if not path.exists():
            path.write_text(textwrap.dedent(code))
        environment = {**os.environ, "CONTINUATION_CACHE_DIR": str(tmp_path / "cache"), **environment}
        pipes = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
        started.append(subprocess.Popen([sys.executable, path], env=environment, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def cached(tmp_path):
    """Return a function that lists the names of the kernels in this test's cache."""
    return lambda: sorted(path.name.split("-")[0].split(".")[1] for path in tmp_path.glob("cache/**/*.nbc"))

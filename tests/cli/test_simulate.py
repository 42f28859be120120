"""The `simulate` command on events, maps and runs backwards."""

import json
import math
import re
from pathlib import Path

from pytest import approx


def test_events_and_formulas(command):
    Path("fire.toml").write_text(
        '[equations]\nv = "2 - v"\n[initial]\nv = 0\n[[events]]\nname = "spike"\nwhen = "v > 1"\nset = {v = "0"}'
    )
    status, out, _ = command("simulate fire.toml --duration 10 --quantity 2*v --state v^2 -o v.csv -o v.svg")
    assert status == 0 and re.search(r"spike +14 +0\.69314718", out) and re.search(r"2\*v +0 +\S+ +0 +2\n", out)
    assert Path("v.csv").read_text().startswith("t,v,2*v")
    spikes = json.loads(command("simulate fire.toml --duration 2 --json").out)["events"]["spike"]
    assert spikes == approx([math.log(2), math.log(4)])


def test_a_cobweb(command):
    Path("map.toml").write_text('discrete = true\n[equations]\nx = "x/2"\n[initial]\nx = 8')
    status, out, _ = command("simulate map.toml --duration 3 --samples 9 --view cobweb -o x.svg")
    assert status == 0 and "4 times" in out and Path("x.svg").exists()
    status, _, err = command("simulate cubic.toml --view cobweb")
    assert status == 2 and "needs a map of one state" in err


def test_backwards(command):
    out = command("simulate cubic.toml --set a=0 --duration -0.375 --samples 2 --json").out
    assert json.loads(out)["states"]["x"] == approx([1, 2])

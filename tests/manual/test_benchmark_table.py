import runpy
from pathlib import Path

ROOT = Path(__file__).parents[2]
table = runpy.run_path(str(ROOT / "benchmarks/table.py"))


def test_the_table_gives_figures_and_marks_only_answers_that_differ():
    lost, wrong = table["Row"]("lost", 2.0, 1.0, 0.5), table["Row"]("wrong", 1.0, 2.0, 2.0, agreed=False)
    heading, _, *rows = table["markdown"]([lost, wrong]).splitlines()
    assert heading == "| work | ours | compared with | ratio | notes |"
    assert rows[0] == "| lost | 2 s | 1 s | 0.5 |  |" and "WRONG" in rows[1]
    page = (ROOT / "docs/benchmarks.md").read_text(encoding="utf-8")
    assert {line for line in page.splitlines() if line.startswith("| work")} == {heading}

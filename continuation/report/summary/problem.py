"""What is printed about the diagram of a boundary value problem."""

from typing import Any

from continuation.report.summary.points import extent
from continuation.report.tables import Report, Table, listed

SEARCHED = (
    "Solutions: searched, not proved complete. Stability: not computed, since the problem has no evolution in time."
)


def problem_branches_table(branches: Any) -> Table:
    rows = []
    for number, branch in enumerate(branches, 1):
        ends = [f"{end.message.rstrip('.')} ({extent(branch.solution(k), 4)})." for k, end in zip((0, -1), branch.ends)]
        rows.append((str(number), "\n".join(ends[: 1 if branch.ends[0].reason == "closed_loop" else 2])))
    return Table("Branches", ("", "ends"), rows)


def profiles_report(profiles: Any, place: str) -> Report:
    rows = [
        (str(number), f"left {listed(profile.left, 7)}\nright {listed(profile.right, 7)}\n{extent(profile)}")
        for number, profile in enumerate(profiles, 1)
    ]
    return [Table(f"Solutions at {place}", (), rows) if rows else f"No solution at {place}."]

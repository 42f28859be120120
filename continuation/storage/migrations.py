"""Bring the document of an earlier format version up to the present one."""

from typing import Any


def migrated(document: dict[str, Any]) -> dict[str, Any]:
    if document["version"] < 2:
        _from_version_1(document)
    return document


def _from_version_1(document: dict[str, Any]) -> None:
    """It has no enclosures, proof of stability, fates of simulations, remarks or points off the branches."""
    for point in document["points"]:
        point["enclosure"] = None
    if document["kind"] == "diagram":
        document["coverage"]["stability_proved"] = False
        document |= {"fates": [], "remarks": [], "loose_points": []}

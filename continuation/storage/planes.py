"""Curves and planes as plain records, and back."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
import shapely

from continuation.engine.outcomes import Kind
from continuation.model.values import checked_range
from continuation.plane.curve import Curve
from continuation.plane.cuts import Cut, Span
from continuation.plane.plane import Plane
from continuation.plane.regions import Ends, Region, region_of_pixels
from continuation.space.forced_space import space_of
from continuation.storage.archive import Record, array_in, pieces_in
from continuation.storage.entries import orbits_from, orbits_table
from continuation.storage.records import Reader, Writer, known

_COLUMNS = ("l1", "omega", "periods")


def curve_record(curve: Curve, writer: Writer) -> Record:
    record = {
        "kind": str(curve.kind),
        "ranges": curve.ranges,
        "parameters": curve.model.parameters,
        "values": curve.values,
        "states": curve.states,
        "unstable": curve.unstable,
        **{key: getattr(curve, key) for key in _COLUMNS if getattr(curve, key) is not None},
        **writer.marks_and_ends(curve.marks, curve.ends),
    }
    if curve.orbits is not None:
        record["orbits"] = orbits_table(space_of(curve.model, curve.ranges), curve.orbits, curve.values)
    return record


def curve_from(record: Record, reader: Reader) -> Curve:
    values, width = array_in(record, "values", None, 2), len(reader.model.states)
    if not (count := len(values)):
        raise ValueError("a curve is empty")
    model, ranges, orbits = reader.model.with_parameters(record["parameters"]), _ranges(record, reader), None
    if "orbits" in record:
        orbits = orbits_from(record["orbits"], space_of(model, ranges), count)
        array_in(record, "periods", count, finite=False)
    return Curve(
        kind=known(Kind, record["kind"]),
        model=model,
        ranges=ranges,
        values=values,
        states=array_in(record, "states", count, width),
        unstable=array_in(record, "unstable", count, kind=int),
        marks=tuple(reader.marks(record, count)),
        ends=reader.ends(record),
        orbits=orbits,
        **{key: array_in(record, key, count, finite=False) for key in _COLUMNS if key in record},
    )


def plane_record(plane: Plane, writer: Writer) -> Record:
    record = {
        "ranges": plane.ranges,
        "settings": plane.settings,
        "partial": plane.partial,
        "warnings": plane.warnings,
        "proved": plane.proved,
        "curves": [curve_record(curve, writer) for curve in plane.curves],
        "slices": [_slice_record(cut, plane.parameters) for cut in plane._cuts],
    }
    return record | ({"regions": list(map(_region_record, plane.regions))} if "regions" in vars(plane) else {})


def plane_from(record: Record, reader: Reader) -> Plane:
    ranges, curves = _ranges(record, reader), [curve_from(curve, reader) for curve in record["curves"]]
    if any(curve.parameters != tuple(ranges) for curve in curves):
        raise ValueError("a curve varies other parameters than its plane")
    cuts = [_cut_from(cut, list(ranges)) for cut in record["slices"]]
    plane = Plane(reader.model, ranges, curves, list(map(str, record["warnings"])), bool(record["partial"]), cuts)
    plane.settings = dict(record["settings"])
    plane.proved = tuple(str(known(Kind, kind)) for kind in record.get("proved", ()))
    if "regions" in record:
        plane.regions = tuple(_regions_from(record, tuple(ranges.values())))
    return plane


def _ranges(record: Record, reader: Reader) -> Mapping[str, tuple[float, float]]:
    if len(record["ranges"]) != 2 or not all(name in reader.model.parameters for name in record["ranges"]):
        raise ValueError("the ranges are not those of two parameters")
    return {name: checked_range(ends, f"The range of '{name}'") for name, ends in record["ranges"].items()}


def _slice_record(cut: Cut, names: Sequence[str]) -> Record:
    regimes = [dict(zip(("low", "high", "attractors", "description", "cause"), span)) for span in cut.spans]
    return {"parameter": names[cut.axis], "held_at": cut.value, "regimes": regimes}


def _cut_from(record: Record, names: list[str]) -> Cut:
    spans = tuple(
        Span(
            float(r["low"]),
            float(r["high"]),
            tuple(map(str, r["attractors"])),
            str(r["description"]),
            str(r.get("cause", "")),
        )
        for r in record["regimes"]
    )
    if any(not before.low < before.high == after.low for before, after in pairwise(spans)):
        raise ValueError("the regimes of a slice are out of order")
    return Cut(names.index(record["parameter"]), float(record["held_at"]), spans)


def _region_record(region: Region) -> Record:
    record: Record = {"description": region.description, "attractors": region.attractors}
    record["polygon"] = _polygon_record(region.polygon)
    return record | ({} if region._guessed.is_empty else {"guessed": _polygon_record(region._guessed)})


def _regions_from(record: Record, ranges: Ends) -> Iterator[Region]:
    """Older files have a map of pixels in place of the polygons."""
    if not record["regions"]:
        raise ValueError("there are no regions")
    pixels = array_in(record, "region_map", None, None, kind=int) if "region_map" in record else None
    if pixels is not None and not 0 < len(record["regions"]) * pixels.size <= 1e9:
        raise ValueError("the map of regions has an impossible size")
    for number, region in enumerate(record["regions"]):
        words = str(region["description"]), _labels(region["attractors"])
        if pixels is not None:
            yield region_of_pixels(*words, pixels == number, ranges)
            continue
        guessed = _polygon_from(region["guessed"]) if "guessed" in region else shapely.MultiPolygon()
        yield Region(*words, _polygon_from(region["polygon"]), ranges, guessed)


def _polygon_record(polygon: shapely.MultiPolygon) -> Record:
    """Each part has its outline and then its holes."""
    rings = shapely.get_rings(shapely.get_parts(polygon))
    return {
        "vertices": shapely.get_coordinates(rings),
        "ring_lengths": shapely.get_num_coordinates(rings),
        "part_rings": 1 + shapely.get_num_interior_rings(shapely.get_parts(polygon)),
    }


def _polygon_from(record: Record) -> shapely.MultiPolygon:
    lengths, counts = (array_in(record, key, None, kind=int) for key in ("ring_lengths", "part_rings"))
    if (lengths < 4).any() or (counts < 1).any() or counts.sum() != len(lengths):
        raise ValueError("the rings of a region make no polygon")
    rings, stops = pieces_in(record, "vertices", lengths, 2), [0, *np.cumsum(counts)]
    return shapely.MultiPolygon([(rings[first], rings[first + 1 : last]) for first, last in pairwise(stops)])


def _labels(attractors: Sequence[str] | None) -> tuple[str, ...] | None:
    return None if attractors is None else tuple(map(str, attractors))

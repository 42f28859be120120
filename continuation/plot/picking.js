// Find what is drawn under the pointer: a marker, else a line, else an area.

// In pixels. A finger is less exact than a mouse.
const REACH = { mouse: { marker: 7, line: 6 }, touch: { marker: 11, line: 14 } };
const SAME_LINE = 2; // lines that are this close look like one
const SAME_MARKER = 0.5;

/** Return the nearest place on a trace, whose `vertices` are in pixels, with its fractional index. */
function nearestOn(trace, vertices, [x, y], joined) {
  let best = { distance: Number.POSITIVE_INFINITY };
  vertices.forEach(([ax, ay], k) => {
    const [bx, by] = (joined && vertices[k + 1]) || [ax, ay];
    const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2);
    const share = Math.max(0, Math.min(1, along || 0));
    const pixel = share ? [ax + share * (bx - ax), ay + share * (by - ay)] : [ax, ay];
    const distance = Math.hypot(pixel[0] - x, pixel[1] - y);
    if (distance < best.distance) best = { trace, position: k + share, pixel, distance };
  });
  return best;
}

/** The rule of even and odd crossings. */
function encloses(vertices, [x, y]) {
  const crossed = vertices.filter(([ax, ay], k) => {
    const [bx, by] = vertices.at(k - 1);
    return ay > y !== by > y && x < ax + ((y - ay) / (by - ay)) * (bx - ax);
  });
  return crossed.length % 2 === 1;
}

/** Of those that are about as near as the nearest, return the one drawn last. */
function topmost(hits, reach, tolerance) {
  const least = Math.min(...hits.map(({ distance }) => distance));
  return least <= reach ? hits.findLast(({ distance }) => distance <= least + tolerance) : undefined;
}

/** Return the `trace` at a pixel, the `pixel` on it and, unless it is an area, the `position` along it; or nothing. */
export function pick(traces, frame, pixel, pointerType) {
  const reach = REACH[pointerType] ?? REACH.mouse;
  const [markers, lines, areas] = [[], [], []];
  for (const trace of traces) {
    const scale = frame.y[trace.row ?? 0];
    if (trace.visible !== true || trace.inert || !scale.holds(pixel[1], reach.line)) continue;
    const vertices = trace.x.map((x, k) => [frame.x.pixel(x), scale.pixel(trace.y[k])]);
    if (trace.fill) areas.push({ trace, vertices });
    else if (trace.mode === "markers") markers.push(nearestOn(trace, vertices, pixel, false));
    else lines.push(nearestOn(trace, vertices, pixel, true));
  }
  const hit = topmost(markers, reach.marker, SAME_MARKER) ?? topmost(lines, reach.line, SAME_LINE);
  const area = hit ? undefined : areas.findLast(({ vertices }) => encloses(vertices, pixel));
  return area ? { trace: area.trace, pixel } : hit;
}

// The main figure: families of solutions cut into pieces of one stroke, special points, and areas behind them.

import { axisOf, extentOf, GREY, lineOf, markerOf, plain, scene, typeset } from "./scene.js";

const END_MARGIN = 0.015; // of the range, so that a marker at its end is whole
const WHOLE_HEIGHT = [-1, -1, 1, 1].map((side) => side * Number.POSITIVE_INFINITY);
const LEGEND_ORDER = { stable: 1, other: 2, point: 3, area: 4 };

function areaTraces(area, ordinate) {
  const outline = area.y?.[ordinate];
  const [low, high] = extentOf(area.x);
  const fillpattern = { shape: area.hatch, bgcolor: area.colour, fgcolor: GREY, solidity: 0.06, size: 10 };
  return {
    ...(outline ? { x: area.x, y: outline } : { x: [low, high, high, low], y: WHOLE_HEIGHT }),
    mode: "none",
    fill: "toself",
    fillcolor: area.colour,
    fillpattern,
    name: area.label,
    legendrank: LEGEND_ORDER.area + (area.number ?? 0),
    area,
  };
}

/** Return a piece's abscissae, and its ordinates on each of its lines: one, a cycle's extremes, or a map's points. */
function linesOf({ family, first, last }, ordinate) {
  const { x, y } = scene.families[family];
  const part = (values) => values.slice(first, last + 1);
  return [part(x), (y[ordinate] ?? []).map(part)];
}

function shadingTraces(piece, ordinate) {
  const [x, sides] = linesOf(piece, ordinate);
  if (!piece.shaded || sides.length !== 2) return [];
  const outline = { x: [...x, ...x.toReversed()], y: [...sides[0], ...sides[1].toReversed()] };
  return [
    { ...outline, mode: "none", fill: "toself", fillcolor: `${piece.colour}1a`, legendgroup: piece.label, piece },
  ];
}

function lineTraces(piece, ordinate) {
  const [x, sides] = linesOf(piece, ordinate);
  const mode = x.length === 1 ? "markers" : "lines";
  const legendrank = piece.stable ? LEGEND_ORDER.stable : LEGEND_ORDER.other;
  const look = { mode, line: lineOf(piece), marker: { color: piece.colour }, legendrank };
  // Branches often coincide in one state. Blank gaps keep two dashed lines from adding up to a solid one.
  const blank = {
    mode,
    line: lineOf({ ...piece, colour: "white", dashes: [] }),
    legendgroup: piece.label,
    inert: true,
  };
  return sides.flatMap((y) => [
    ...(piece.blanked && x.length > 1 ? [{ x, y, ...blank }] : []),
    { x, y, ...look, name: piece.label, piece },
  ]);
}

export function placesOf(point, ordinate, logY) {
  const heights = (!logY && point.onLinear?.[ordinate]) || point.y[ordinate] || [];
  return heights.map((y) => [point.x, y]);
}

function pointTraces(ordinate, logY) {
  const shown = scene.points.filter((point) => placesOf(point, ordinate, logY).length);
  return [...new Set(shown.map(({ legend }) => legend))].map((name) => {
    const alike = shown.filter(({ legend }) => legend === name);
    const places = alike.flatMap((point) => placesOf(point, ordinate, logY));
    return {
      x: places.map(([x]) => x),
      y: places.map(([, y]) => y),
      mode: "markers",
      marker: markerOf(alike[0]),
      name,
      legendrank: LEGEND_ORDER.point,
      cliponaxis: false,
      points: alike.flatMap((point) => placesOf(point, ordinate, logY).map(() => point)),
    };
  });
}

/** In a crowd, one label of each kind goes before the second of any. */
function labelsOf(ordinate, logY) {
  const rank = (point) => scene.points.filter(({ legend }) => legend === point.legend).indexOf(point);
  const points = scene.points.toSorted((a, b) => rank(a) - rank(b));
  return [
    ...points.map((point) => ({ text: point.label, places: placesOf(point, ordinate, logY), group: point.legend })),
    ...(scene.tags ?? []).map((tag) => ({ ...tag, places: placesOf(tag, ordinate) })),
  ];
}

/** One row for each vertex of each line, with every quantity that the axis offers. */
function diagramTable() {
  const sides = (name) => Math.max(1, ...scene.families.map(({ y }) => Math.min(2, y[name]?.length ?? 0)));
  const titles = (name) => (sides(name) === 1 ? [plain(name)] : [`min(${plain(name)})`, `max(${plain(name)})`]);
  const cells = (lines, name, k) => {
    const values = (lines[name] ?? []).map((line) => line[k]);
    return sides(name) === 1 ? [values[0]] : [values.at(-1), values[0]];
  };
  const rows = scene.families.flatMap(({ name, x, y }, number) => {
    const pieces = scene.pieces.filter(({ family }) => family === number);
    const labels = new Map(scene.points.map(({ entries, label }) => [entries[number], label]));
    return x.map((value, k) => [
      ...[name, pieces.find(({ first, last }) => first <= k && k <= last)?.label, labels.get(k), value],
      ...scene.ordinates.flatMap((ordinate) => cells(y, ordinate, k)),
    ]);
  });
  // As in an exported table, a column of ours gets brackets if the user has taken its name.
  const own = ["family", "kind", "point"].map((name) => (name in scene.names ? `[${name}]` : name));
  return [[...own, plain(scene.abscissa), ...scene.ordinates.flatMap(titles)], ...rows];
}

export function diagramFigure(ordinate, logX, logY) {
  const traces = [
    ...scene.areas.map((area) => areaTraces(area, ordinate)),
    ...scene.pieces.flatMap((piece) => shadingTraces(piece, ordinate)),
    ...scene.pieces.flatMap((piece) => lineTraces(piece, ordinate)),
    ...pointTraces(ordinate, logY),
  ];
  const heights = traces.flatMap(({ y }) => y).filter(Number.isFinite);
  const unseen = logY && !heights.some((height) => height > 0) ? "A logarithmic axis shows only positive values" : "";
  // Limits that cut off a branch on its way to infinity are not needed on a logarithmic axis.
  const limits = scene.isPlane || !logY ? scene.limits[ordinate] : null;
  const peak = scene.peaks?.includes(ordinate) ? { title: `greatest ${typeset(ordinate)}` } : {};
  return {
    title: scene.caveat,
    description: `Bifurcation diagram: ${plain(ordinate)} against ${plain(scene.abscissa)}. The tables below describe it.`,
    x: axisOf(scene.abscissa, { log: logX, limits: scene.range, margin: scene.isPlane ? 0 : END_MARGIN }),
    y: [axisOf(ordinate, { log: logY, limits, ...peak })],
    traces,
    labels: labelsOf(ordinate, logY),
    note: heights.length ? unseen : "Nothing was found to draw",
    table: diagramTable,
  };
}

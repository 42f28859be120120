// The figures of one solution: its phase portrait, its course in time, and its spectrum.

import { axisOf, BLACK, between, crossings, extentOf, GREY, lineOf, plain, scene, typeset } from "./scene.js";

const FILLS = { true: BLACK, false: "white", null: GREY }; // by stability
const SYMBOLS = ["circle", "square-open", "diamond", "triangle-up-open", "x"];
const FARTHEST = 3; // a larger multiplier is drawn at this modulus
const LEAST_SHARE = 0.1; // of its row's height, that a quantity must span so as not to look flat
const TIME = { plain: "t", typeset: "<i>t</i>" };
const MOST_ROWS = 4;
const TITLE_LETTERS = 24; // that fit beside all the rows together

const columns = (...lists) => lists[0].map((_, k) => lists.map((list) => list[k]));
const dot = (stable, size) => ({ size, color: FILLS[stable], line: { color: BLACK, width: 1.5 } });

/** A map's orbit is a set of points, with nothing between them. */
const orbitLook = (stroke, symbol = SYMBOLS[0]) =>
  scene.isMap
    ? { mode: "markers", marker: { color: stroke.colour, size: 7, symbol } }
    : { mode: "lines", line: lineOf(stroke) };

/** The other equilibria at a solution's value of the parameter, read off their branches. */
function equilibriumTraces(own, { entry }, value, names) {
  return scene.pieces.flatMap((piece) => {
    const family = scene.families[piece.family];
    const positions = family.atRest ? crossings(piece, value) : [];
    return positions
      .filter((position) => family !== own || position !== entry)
      .map((position) => {
        const [x, y] = names.map((name) => [between(family.y[scene.lagged[name] ?? name][0], position)]);
        return { x, y, mode: "markers", marker: dot(piece.stable, 8), text: [piece.label] };
      });
  });
}

/** A solution of no `family` belongs to a special point, at this `value` of the parameter. */
export function phaseFigure(family, solution, names, value = family.x[solution.entry]) {
  if (scene.coordinates.length < 2) return null;
  const [x, y] = names.map((name) => solution.values[name]);
  // Far equilibria would shrink an orbit to a dot, so they do not count towards the axes.
  const backdrop = Boolean(solution.times);
  const traces = equilibriumTraces(family, solution, value, names).map((trace) => ({ ...trace, backdrop }));
  const dashes = solution.stable === false && !solution.rest ? scene.series[1].dashes : [];
  if (solution.times) traces.push({ x, y, ...orbitLook({ ...scene.series[0], dashes }) });
  const rest = solution.times ? solution.rest : solution.values;
  if (rest) traces.push({ x: rest[names[0]], y: rest[names[1]], mode: "markers", marker: dot(solution.stable, 13) });
  return {
    title: "Phase portrait",
    description: `Phase portrait: ${plain(names[1])} against ${plain(names[0])}`,
    x: axisOf(names[0]),
    y: [axisOf(names[1])],
    traces,
    table: () => [names.map(plain), ...columns(x, y)],
  };
}

/** Group the quantities into rows in which none lies flat, such as a voltage in one and its gates in another. */
function rowsOf(names, values) {
  const extents = Object.fromEntries(names.map((name) => [name, extentOf(values[name])]));
  const span = (group) => {
    const [low, high] = extentOf(group.flatMap((name) => extents[name]));
    return high - low;
  };
  const suit = (group) => group.every((name) => !span([name]) || span([name]) >= LEAST_SHARE * span(group));
  const rows = [];
  for (const name of names) {
    const row = rows.find((group) => suit([...group, name]));
    if (row) row.push(name);
    else rows.push([name]);
  }
  if (rows.length <= MOST_ROWS) return rows.map((group) => ({ names: group, values }));
  // The rest share the last row, each scaled to its own extremes.
  const rest = rows.slice(MOST_ROWS - 1).flat();
  const shares = (name) => values[name].map((value) => (value - extents[name][0]) / (span([name]) || 1));
  const last = { names: rest, values: Object.fromEntries(rest.map((name) => [name, shares(name)])), title: "scaled" };
  return [...rows.slice(0, MOST_ROWS - 1).map((group) => ({ names: group, values })), last];
}

/** The legend names the lines in any case, so a title that is longer than its row is left out. */
const rowTitle = (names, rows) =>
  names.map(plain).join(", ").length * rows > TITLE_LETTERS && (rows > 1 || names.length > 1)
    ? ""
    : names.map(typeset).join(", ");

/** `ordinate` joins the states if it is a definition. */
export function courseFigure({ times, values, title = scene.variable ? "The profile" : "One period" }, ordinate) {
  if (!times) return null;
  const isDefinition = ordinate in values && !scene.states.includes(ordinate);
  const names = isDefinition ? [...scene.states, ordinate] : scene.states;
  const rows = rowsOf(names, values);
  const trace = (name, y, row) => {
    const number = names.indexOf(name);
    const look = orbitLook(scene.series[number], SYMBOLS[number % SYMBOLS.length]);
    return { x: times, y, row, ...look, name: names.length > 1 ? typeset(name) : undefined };
  };
  const across = scene.variable ? { plain: plain(scene.variable), typeset: typeset(scene.variable) } : TIME;
  return {
    title,
    description: `${title}: ${names.map(plain).join(", ")} against ${across.plain}`,
    x: scene.isMap ? { title: "iteration", whole: true } : { title: across.typeset, limits: [times[0], times.at(-1)] },
    y: rows.map((row) => ({ title: row.title ?? rowTitle(row.names, rows.length) })),
    traces: rows.flatMap((row, number) => row.names.map((name) => trace(name, row.values[name], number))),
    table: () => [[across.plain, ...names.map(plain)], ...columns(times, ...names.map((name) => values[name]))],
  };
}

const rootText = ([real, imaginary]) =>
  `${real}${imaginary ? ` ${imaginary < 0 ? "−" : "+"} ${Math.abs(imaginary)}i` : ""}`;

export function spectrumFigure({ spectrum }) {
  if (!spectrum) return null;
  const { title, circle, real, imaginary } = spectrum;
  // A multiplier beyond the largest number is null.
  const roots = real.map((part, k) => [part ?? Number.MAX_VALUE, imaginary[k] ?? 0]);
  const shrink = roots.map((root) => (circle ? Math.min(1, FARTHEST / Math.hypot(...root)) : 1));
  const trace = (far, symbol, name) => {
    const chosen = roots.map((_, k) => k).filter((k) => shrink[k] < 1 === far);
    const [x, y] = [0, 1].map((part) => chosen.map((k) => roots[k][part] * shrink[k]));
    const marker = { size: 9, color: scene.series[0].colour, symbol };
    return { x, y, mode: "markers", marker, name, text: chosen.map((k) => rootText(roots[k])) };
  };
  const border = circle
    ? { type: "circle", x0: -1, x1: 1, y0: -1, y1: 1 }
    : { type: "line", x0: 0, x1: 0, y0: 0, y1: 1, yref: "paper" };
  const inView = { x: circle ? [-1, 1] : [0], y: circle ? [-1, 1] : [0], mode: "none", inert: true };
  const letter = circle ? "<i>μ</i>" : "<i>λ</i>";
  return {
    title,
    description: `${title} in the complex plane: ${roots.slice(0, 6).map(rootText).join(", ")}`,
    x: { title: `Re ${letter}` },
    y: [{ title: `Im ${letter}` }],
    traces: [inView, trace(false, "circle"), trace(true, "diamond-open", "lies farther out")].filter(
      ({ x }) => x.length,
    ),
    shapes: [border],
    equal: circle,
    table: () => [["real", "imaginary"], ...columns(real, imaginary)],
  };
}

/** Return the text beside the pointer in any panel. */
export function panelText(hit, _, { frame }) {
  if (!hit) return "";
  const { trace, position, pixel } = hit;
  return trace.text?.[position] ?? `${frame.x.reading(pixel[0])}, ${frame.y[trace.row ?? 0].reading(pixel[1])}`;
}

// Decide what a place on the diagram stands for.
//
// A selection is a stored `solution` of a `family`, with a `remark` if it is not quite the one asked for; or else a
// `caption` about a `point`, which may have a `solution` of its own, or about a `place` in the figure.

import { between, crossings, equation, extentOf, scene } from "./scene.js";

const SAME_PLACE = 1; // pixel

/** Return the stored solutions on either side of a fractional entry, those of the piece if it has any. */
function neighbours({ family, first, last }, position) {
  const { solutions } = scene.families[family];
  const own = solutions.filter(({ entry }) => first <= entry && entry <= last);
  const stored = own.length ? own : solutions;
  const sides = [stored.findLast(({ entry }) => entry <= position), stored.find(({ entry }) => entry >= position)];
  return sides.filter(Boolean);
}

const leastBy = (items, measure) => items.toSorted((a, b) => measure(a) - measure(b))[0];

const spanOf = ({ family, first, last }) => extentOf(scene.families[family].x.slice(first, last + 1));

/** Select the middle of a piece. */
export function selectionOn(piece) {
  const [low, high] = spanOf(piece);
  const middle = crossings(piece, (low + high) / 2)[0] ?? (piece.first + piece.last) / 2;
  const solution = leastBy(neighbours(piece, middle), ({ entry }) => Math.abs(entry - middle));
  return solution ? { family: piece.family, solution } : { caption: "No solution of this line is stored in the page." };
}

/** Return the piece that a reader would most want to see: stable rather than not, a cycle, and wide. */
export function foremost(pieces) {
  const width = (piece) => {
    const [low, high] = spanOf(piece);
    return high - low;
  };
  const moves = ({ family }) => !scene.families[family].atRest;
  const order = (a, b) => Boolean(b.stable) - Boolean(a.stable) || moves(b) - moves(a) || width(b) - width(a);
  return pieces.toSorted(order)[0];
}

export function selectionOf(point) {
  for (const [family, entry] of Object.entries(point.entries)) {
    const solution = scene.families[family].solutions.find((stored) => stored.entry === entry);
    if (solution) return { family: Number(family), solution };
  }
  return { caption: point.caption, point, solution: point.solution };
}

/** Return, for example, "m1 = 0.43", and in a plane both parameters. */
function placeText([x, y], frame) {
  const up = scene.isPlane ? [equation(scene.ordinates[0], frame.y[0].reading(y))] : [];
  return [equation(scene.abscissa, frame.x.reading(x)), ...up].join(", ");
}

function selectionNear({ trace, position, pixel }, frame, ordinate) {
  const { piece } = trace;
  const { x, y } = scene.families[piece.family];
  const asked = trace.fill ? crossings(piece, frame.x.value(pixel[0]))[0] : piece.first + position;
  // In a cycle's shading only the parameter was pointed at, and on a line the height too.
  const rise = (line, entry) => Math.abs(frame.y[0].pixel(line[entry]) - frame.y[0].pixel(between(line, asked))) || 0;
  const lines = trace.fill ? [] : y[ordinate];
  const distance = ({ entry }) =>
    Math.hypot(frame.x.pixel(x[entry]) - pixel[0], Math.max(0, ...lines.map((line) => rise(line, entry))));
  const solution = leastBy(neighbours(piece, asked ?? piece.first), distance);
  if (!solution) return selectionOn(piece);
  const remark =
    distance(solution) > SAME_PLACE ? `This is the nearest stored solution to ${placeText(pixel, frame)}.` : "";
  return { family: piece.family, solution, remark };
}

/** Say what is stable at a place that is on no line. */
function stableAt(hit, pixel, frame) {
  const value = frame.x.value(pixel[0]);
  const found = hit?.trace.area ?? scene.regimes.find(({ low, high }) => low <= value && value <= high);
  const region = found?.number ? `, in region ${found.number}` : "";
  return found && `${placeText(pixel, frame)}${region}: ${found.description}.`;
}

/** Return what a click selects, given what `pick` found there. Empty space in a diagram selects nothing. */
export function selectionAt(hit, pixel, frame, ordinate) {
  if (!hit) return null;
  if (hit.trace.points) return selectionOf(hit.trace.points[hit.position]);
  if (hit.trace.piece) return selectionNear(hit, frame, ordinate);
  const place = [frame.x.value(pixel[0]), frame.y[0].value(pixel[1])];
  return { caption: stableAt(hit, pixel, frame), place, ordinate };
}

/** Return the text beside the pointer. */
export function hoverText(hit, pixel, frame, ordinate) {
  if (hit?.trace.points) return hit.trace.points[hit.position].caption;
  if (!hit?.trace.piece || hit.trace.fill) return stableAt(hit, pixel, frame);
  const { family, label } = hit.trace.piece;
  const height = scene.isPlane ? "" : `, ${equation(ordinate, frame.y[0].reading(hit.pixel[1]))}`;
  return `${scene.families[family].name}: ${label}\n${placeText(hit.pixel, frame)}${height}`;
}

// Put each label beside its marker, or leave it out until there is room.

import { isInside } from "./axes.js";
import { BLACK } from "./scene.js";

const FONT = 12; // pixels
const LETTER = 0.68 * FONT; // the width of a capital or a digit
const MARKER = 6; // half the side of the square that a marker takes
const LEADER = 12; // the length of the line to the number of a thin region
const DIRECTIONS = [
  [1, -1],
  [-1, -1],
  [0, -1],
  [1, 1],
  [-1, 1],
  [0, 1],
  [1, 0],
  [-1, 0],
];

const overlap = (a, b) => [0, 1].every((k) => Math.abs(a.centre[k] - b.centre[k]) < a.half[k] + b.half[k]);

/**
 * Return Plotly's annotations for `labels`, each a `text` and the `places` of its markers. Earlier ones go first.
 * The number of a region is `ringed`, and either `centred` on its place or joined to it by a line.
 */
export function placedLabels(labels, frame, traces) {
  const pixels = ([x, y]) => [frame.x.pixel(x), frame.y[0].pixel(y)];
  const visible = labels.map(({ places }) => places.map(pixels).filter((place) => isInside(frame, place, 1)));
  const taken = visible.flat().map((centre) => ({ centre, half: [MARKER, MARKER] }));
  const fits = (box) =>
    [-1, 1].every((side) => isInside(frame, corner(box, side))) && !taken.some((other) => overlap(box, other));
  const lines = traces.filter(({ mode, visible, inert }) => mode === "lines" && visible === true && !inert);
  const vertices = lines.flatMap(({ x, y }) => x.map((_, k) => ({ centre: pixels([x[k], y[k]]), half: [0, 0] })));
  const coversNoLine = (box) => !vertices.some((vertex) => overlap(box, vertex));
  return labels.flatMap(({ text, ringed, centred }, index) => {
    const gap = ringed ? LEADER : 1;
    const around = visible[index].flatMap((place) => boxesAround(place, text, gap));
    const boxes = centred ? visible[index].map((centre) => ({ centre, half: [0, 0] })) : around.filter(fits);
    const box = boxes.find(coversNoLine) ?? boxes[0];
    if (!box) return [];
    taken.push(box);
    const [x, y] = [frame.x.units(box.centre[0]), frame.y[0].units(box.centre[1])];
    const look = { font: { size: FONT, color: BLACK }, bgcolor: "rgba(255,255,255,0.7)", borderpad: 0, borderwidth: 0 };
    const note = { text, x, y, xanchor: "center", yanchor: "middle", showarrow: false, ...look };
    return [ringed ? { ...note, ...ringOf(box.centre, visible[index][0], frame) } : note];
  });
}

function ringOf([x, y], [atX, atY], frame) {
  const line = { showarrow: x !== atX || y !== atY, ax: x - atX, ay: y - atY, arrowhead: 0, arrowwidth: 1 };
  const ring = { bgcolor: "white", bordercolor: BLACK, borderwidth: 0.5, borderpad: 1 };
  return { x: frame.x.units(atX), y: frame.y[0].units(atY), ...line, ...ring };
}

const corner = ({ centre, half }, side) => centre.map((middle, k) => middle + side * half[k]);

function boxesAround(place, text, gap) {
  const half = [(LETTER * text.length) / 2 + 1, FONT / 2 + 2];
  const centre = (direction) => place.map((middle, k) => middle + direction[k] * (half[k] + MARKER + gap));
  return DIRECTIONS.map((direction) => ({ centre: centre(direction), half }));
}

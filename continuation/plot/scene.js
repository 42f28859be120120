// The data that scenes.py or plane_scenes.py wrote into the page.

export const element = (id) => document.getElementById(id);
export const scene = JSON.parse(element("scene").textContent);

export const BLACK = "#111111";
export const GREY = "#777777";
const PIXELS_PER_POINT = 4 / 3; // style.py measures in points

/** Return Plotly's form of a `Stroke`. */
export function lineOf({ colour, width, dashes }) {
  const pixels = PIXELS_PER_POINT * width;
  const dash = dashes.map((length) => `${(length * pixels).toFixed(1)}px`).join(",");
  return { color: colour, width: pixels, dash: dash || "solid", simplify: false };
}

/** Return Plotly's form of a `Mark`. */
export const markerOf = ({ symbol, colour, size }) => ({
  symbol,
  color: colour,
  size: PIXELS_PER_POINT * size + 1,
  line: { color: BLACK, width: 1 },
});

/** Names come in two forms: `plain` for controls and files, and `typeset` for figures. */
export const plain = (name) => scene.names[name].plain;
export const typeset = (name) => scene.names[name].typeset;
export const axisOf = (name, more) => ({ title: typeset(name), ...more });
export const equation = (name, value) => `${plain(name)} = ${value}`;

/** Return the least and the greatest of the finite values. There may be too many to pass as arguments. */
export function extentOf(values) {
  const finite = values.filter(Number.isFinite);
  return [Math.min, Math.max].map((end) => finite.reduce((a, b) => end(a, b), finite[0]));
}

/** Return the value at a fractional index. */
export function between(values, position) {
  const index = Math.floor(position);
  const share = position - index;
  return share ? values[index] + share * (values[index + 1] - values[index]) : values[index];
}

/** Return the fractional entries at which a piece of a family has this abscissa. */
export function crossings({ family, first, last }, value) {
  const { x } = scene.families[family];
  const found = [];
  for (let k = first; k < last; k++) {
    const share = (value - x[k]) / (x[k + 1] - x[k]);
    if (share >= 0 && (share < 1 || (share === 1 && k + 1 === last))) found.push(k + share);
  }
  return found;
}

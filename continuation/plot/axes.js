// Convert between values and pixels. A range is in the units of its axis, which on a logarithmic one are decades.

import { extentOf } from "./scene.js";

const MARGIN = 0.06; // of the data's extent, left free at each end
const FLAT = 1e-12; // a relative extent that is only rounding

const scaled = (value, log) => (value === null || (log && value <= 0) ? Number.NaN : log ? Math.log10(value) : value);

/** Return the range that shows all the values, or else the axis's own `limits` if it can show those. */
export function wholeRange({ log, limits, margin = 0 }, values) {
  const ends = limits?.map((end) => scaled(end, log));
  if (ends?.every(Number.isFinite)) return widened(ends, margin);
  const [low, high] = extentOf([...values, ...(limits ?? [])].map((value) => scaled(value, log)));
  if (low === undefined) return [0, 1];
  if (high - low > FLAT * Math.abs(high)) return widened([low, high], MARGIN);
  const half = log ? 0.5 : 0.1 * Math.abs(high) || 1;
  return [low - half, high + half];
}

const widened = ([low, high], share) => [low - share * (high - low), high + share * (high - low)];

/** Whether ticks could still tell the ends of this range apart. */
export const isResolved = ([low, high]) => high - low > FLAT * Math.max(Math.abs(low), Math.abs(high));

/** One axis as it was drawn, with pixels counted from the chart's top left corner. */
class Scale {
  constructor({ _offset, _length, range, type }, upward) {
    this.log = type === "log";
    this.range = [...range];
    this.pixels = upward ? [_offset + _length, _offset] : [_offset, _offset + _length];
  }

  pixel(value) {
    return mapped(scaled(value, this.log), this.range, this.pixels);
  }

  units(pixel) {
    return mapped(pixel, this.pixels, this.range);
  }

  value(pixel) {
    return this.log ? 10 ** this.units(pixel) : this.units(pixel);
  }

  /** Return the value with the digits that a pixel resolves. */
  reading(pixel) {
    const value = this.value(pixel);
    const step = Math.abs(this.value(pixel + 1) - value);
    const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(step)) + 1;
    return digits < 1 ? 0 : Number(value.toPrecision(Math.min(digits, 15)));
  }

  holds(pixel, slack = 0) {
    return Math.min(...this.pixels) - slack <= pixel && pixel <= Math.max(...this.pixels) + slack;
  }
}

const mapped = (value, [a, b], [c, d]) => c + ((value - a) / (b - a)) * (d - c);

/** Plotly's name for the vertical axis of a row, after a prefix. */
export const rowName = (prefix, row) => `${prefix}${row ? row + 1 : ""}`;

/** Return the scales of a drawn plot: `x`, and in `y` one for each row. Plotly has no public way to tell them. */
export function frameOf({ _fullLayout: layout }, rows) {
  const y = Array.from({ length: rows }, (_, row) => new Scale(layout[rowName("yaxis", row)], true));
  return { x: new Scale(layout.xaxis, false), y };
}

export const isInside = (frame, [x, y], slack = 0) => frame.x.holds(x, slack) && frame.y.some((s) => s.holds(y, slack));

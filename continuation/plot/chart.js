// A figure on the screen, with the reader's view of it.

import { isInside, isResolved } from "./axes.js";
import { drawFigure } from "./figures.js";
import { listen } from "./gestures.js";
import { pick } from "./picking.js";
import { offerSaving } from "./saving.js";
import { element } from "./scene.js";

const TIP_OFFSET = 14; // pixels from the pointer

const axesOf = (figure) => (figure ? [figure.x, ...figure.y] : []);
const place = (node, box) => {
  for (const [side, pixels] of Object.entries(box)) node.style[side] = `${pixels}px`;
};

export class Chart {
  view = { ranges: [], hidden: new Set() };
  figure = null;
  frame = null;
  #marks = [];
  #stale = false;
  #drawing = false;

  /** `describe` words what `pick` found. `onClick` gets that too, and `onDoubleClick` follows a first click. */
  constructor(id, { describe, onClick, onDoubleClick }) {
    Object.assign(this, { id, describe, onClick, onDoubleClick, container: element(id) });
    this.container.append(element("chart").content.cloneNode(true));
    const part = (name) => this.container.querySelector(`.${name}`);
    Object.assign(this, { node: part("chart"), plot: part("plot"), tip: part("tip"), box: part("box") });
    this.rings = part("rings");
    listen(this);
    offerSaving(this, part("saving"));
    // The ruler has the size that the style sheet wants for the plot, without its legend.
    this.ruler = part("ruler");
    new ResizeObserver(() => this.#size().join() !== this.drawnSize?.join() && this.#draw()).observe(this.ruler);
  }

  /** Show a figure, or nothing. An axis that stays the same keeps its zoom. */
  show(figure) {
    const before = axesOf(this.figure);
    const stays = ({ title, log }, k) => title === before[k]?.title && log === before[k].log;
    this.view.ranges = axesOf(figure).map((axis, k) => (stays(axis, k) ? this.view.ranges[k] : null));
    this.figure = figure;
    this.container.hidden = !figure;
    if (figure) this.plot.ariaLabel = figure.description;
    this.#draw();
  }

  /** Ring these places. The rings are no part of the figure, and so of no saved picture. */
  mark(places) {
    this.#marks = places;
    const rings = this.markedPixels().map(([left, top]) => {
      const ring = document.createElement("div");
      place(ring, { left, top });
      return ring;
    });
    this.rings.replaceChildren(...rings);
  }

  markedPixels() {
    const { frame } = this;
    const pixels = frame ? this.#marks.map(([x, y]) => [frame.x.pixel(x), frame.y[0].pixel(y)]) : [];
    return pixels.filter((pixel) => isInside(frame, pixel, 1));
  }

  hover(pixel) {
    const text = pixel && this.describe(pick(this.plot.data, this.frame, pixel, "mouse"), pixel, this);
    this.tip.hidden = !text;
    if (!text) return;
    this.tip.textContent = text;
    const left = Math.max(0, Math.min(pixel[0] + TIP_OFFSET, this.node.clientWidth - this.tip.offsetWidth - 1));
    place(this.tip, { left, top: pixel[1] + TIP_OFFSET });
  }

  clicked(pixel, pointerType) {
    this.onClick?.(pick(this.plot.data, this.frame, pixel, pointerType), pixel);
  }

  doubleClicked() {
    this.onDoubleClick?.();
    this.reset();
  }

  reset() {
    this.view.ranges = [];
    this.#draw();
  }

  /** Show the box that `zoomTo` would zoom to, or none. */
  outline(box) {
    this.box.hidden = !box;
    if (!box) return;
    const { x, y } = this.frame;
    const across = box[0] ?? x.pixels;
    const up = (y.length === 1 && box[1]) || [y[0].pixels[1], y.at(-1).pixels[0]];
    const [left, top] = [Math.min(...across), Math.min(...up)];
    place(this.box, { left, top, width: Math.max(...across) - left, height: Math.max(...up) - top });
  }

  /** Fill the chart with these pixels of each axis. Of several rows, only the horizontal axis zooms. */
  zoomTo(box, frame = this.frame) {
    [frame.x, ...(frame.y.length === 1 ? frame.y : [])].forEach((scale, k) => {
      const range = box[k]?.map((pixel) => scale.units(pixel)).sort((a, b) => a - b);
      if (range && isResolved(range)) this.view.ranges[k] = range;
    });
    this.#draw();
  }

  /** Carry what lies at one pixel to another, and magnify around it. */
  move(from, to, factor, frame = this.frame) {
    const box = [frame.x, frame.y[0]].map(({ pixels }, k) => pixels.map((end) => from[k] + (end - to[k]) / factor));
    this.zoomTo(box, frame);
  }

  /** Magnify around the first ring, which moves to the middle. */
  magnify(factor) {
    const middle = [this.frame.x, this.frame.y[0]].map(({ pixels: [a, b] }) => (a + b) / 2);
    this.move(this.markedPixels()[0] ?? middle, middle, factor);
  }

  #size() {
    return [this.ruler.clientWidth, this.ruler.clientHeight];
  }

  #toggle(group) {
    if (!this.view.hidden.delete(group)) this.view.hidden.add(group);
    this.#draw();
    return false; // Plotly is to do nothing itself
  }

  /** Requests that come while one is being drawn are met together. */
  async #draw() {
    this.#stale = true;
    this.hover(null);
    if (this.#drawing) return;
    this.#drawing = true;
    this.container.ariaBusy = "true";
    try {
      await Promise.resolve(); // other panels may appear or go first, which changes the size
      while (this.#stale && this.figure && this.ruler.clientWidth) {
        [this.#stale, this.drawnSize] = [false, this.#size()];
        const first = !this.frame;
        this.frame = await drawFigure(this.plot, this.figure, this.view, this.drawnSize);
        this.mark(this.#marks);
        if (!first) continue;
        this.plot.on("plotly_legendclick", ({ data, curveNumber }) => this.#toggle(data[curveNumber].legendgroup));
        this.plot.on("plotly_legenddoubleclick", () => false);
      }
    } finally {
      this.#drawing = false;
      this.container.ariaBusy = "false";
    }
  }
}

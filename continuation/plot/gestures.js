// Turn the mouse and fingers on a chart into hovering and zooming. One finger is left to scroll the page.

import { isInside } from "./axes.js";

const DRAG = 6; // pixels: a shorter move is a click
const BAND = 16; // a box that is thinner than this zooms one axis only
const EDGE = 8; // around the axes, since a marker may lie on them

const centreOf = (places) => [0, 1].map((k) => places.reduce((sum, place) => sum + place[k], 0) / places.length);
const spanOf = ([a, b]) => (b ? Math.hypot(a[0] - b[0], a[1] - b[1]) : 1);

/** Listen on a chart, and tell it `hover`, `outline`, `zoomTo`, `move`, `clicked` and `doubleClicked`. */
export function listen(chart) {
  const { node } = chart;
  const pointers = new Map(); // those that are down, with their pixels
  let start = null; // of the gesture
  let [dragged, pointerType] = [false, "mouse"];

  function pixelOf({ clientX, clientY }) {
    const { left, top } = node.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }
  const isOnPlot = (event) => chart.frame && isInside(chart.frame, pixelOf(event), EDGE);

  /** Return the pixels that the drag spans on each axis, or null on one that it leaves alone. */
  function boxTo(pixel) {
    const sides = [0, 1].map((k) => [start.places[0][k], pixel[k]]);
    const lengths = sides.map(([a, b]) => Math.abs(a - b));
    return sides.map((side, k) => (lengths[k] >= Math.min(BAND, Math.max(...lengths)) ? side : null));
  }

  node.addEventListener("pointerdown", (event) => {
    if (event.isPrimary) pointers.clear();
    [dragged, pointerType] = [!event.isPrimary, event.pointerType];
    if (event.button || !isOnPlot(event)) return;
    pointers.set(event.pointerId, pixelOf(event));
    start = { places: [...pointers.values()], frame: chart.frame, moves: event.shiftKey || pointers.size > 1 };
  });

  node.addEventListener("pointermove", (event) => {
    const pixel = pixelOf(event);
    if (!pointers.has(event.pointerId)) {
      chart.hover(event.pointerType !== "touch" && isOnPlot(event) ? pixel : null);
      return;
    }
    pointers.set(event.pointerId, pixel);
    const places = [...pointers.values()];
    dragged ||= spanOf([start.places[0], pixel]) > DRAG;
    if (!dragged || (pointerType === "touch" && places.length < 2)) return;
    node.setPointerCapture(event.pointerId);
    chart.hover(null);
    if (start.moves)
      chart.move(centreOf(start.places), centreOf(places), spanOf(places) / spanOf(start.places), start.frame);
    else chart.outline(boxTo(pixel));
  });

  function release(event) {
    const boxed = pointers.has(event.pointerId) && dragged && !start.moves && pointerType !== "touch";
    pointers.clear();
    chart.outline(null);
    if (boxed && event.type === "pointerup") chart.zoomTo(boxTo(pixelOf(event)));
  }
  node.addEventListener("pointerup", release);
  node.addEventListener("pointercancel", release);
  node.addEventListener("pointerleave", () => chart.hover(null));

  node.addEventListener("click", (event) => {
    if (!dragged && event.detail < 2 && isOnPlot(event)) chart.clicked(pixelOf(event), pointerType);
  });
  node.addEventListener("dblclick", (event) => isOnPlot(event) && chart.doubleClicked());
}

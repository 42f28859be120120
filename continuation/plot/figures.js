// Draw a figure with Plotly, at any size, for the screen or for a file.
//
// A figure has a `title`, an axis `x`, one axis for each row in `y`, Plotly's `traces`, and a `table` for CSV. It may
// have `labels`, `shapes`, a `note` across its middle, and `equal` scales. A trace with a `name` is in the legend, and
// one with a `row` is drawn on that axis.

import { frameOf, rowName, wholeRange } from "./axes.js";
import { placedLabels } from "./labels.js";
import { BLACK, GREY } from "./scene.js";

const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };
const MOST_TICKS = 8;
const TICK_SPACING = 55; // pixels, so that long numbers need not be slanted
const ROW_GAP = 0.07; // of the height
const ROW_HEIGHT = 45; // pixels, by which each row after the second makes the figure taller
const LEGEND = { line: 16, gap: 4, letter: 6.2, swatch: 50 }; // pixels

/** Return the ranges that show the whole figure: the horizontal one, then that of each row. */
function wholeRanges({ x, y, traces }) {
  const values = (key, chosen) => chosen.filter((trace) => !trace.backdrop).flatMap((trace) => trace[key]);
  const inRow = (row) => traces.filter((trace) => (trace.row ?? 0) === row);
  return [wholeRange(x, values("x", traces)), ...y.map((axis, row) => wholeRange(axis, values("y", inRow(row))))];
}

/** A logarithmic axis has no place for zero: a line breaks there, and an area runs off the edge. */
function drawable(values, axis, [low, high], isArea) {
  const edge = (value) => (value > 0 ? high + (high - low) : low - (high - low));
  return values.map((value) => {
    if (value === null || (Number.isFinite(value) && (!axis.log || value > 0))) return value;
    if (!isArea) return null;
    return axis.log ? 10 ** edge(value) : edge(value);
  });
}

function tracesOf(figure, ranges, hidden) {
  const listed = new Set([undefined]);
  return figure.traces.map((trace) => {
    const [row, showlegend] = [trace.row ?? 0, !listed.has(trace.name)];
    const legendgroup = trace.legendgroup ?? trace.name;
    listed.add(trace.name);
    return {
      ...trace,
      x: drawable(trace.x, figure.x, ranges[0], trace.fill),
      y: drawable(trace.y, figure.y[row], ranges[row + 1], trace.fill),
      yaxis: rowName("y", row),
      visible: hidden.has(legendgroup) ? "legendonly" : true,
      legendgroup,
      showlegend,
    };
  });
}

/** Counts have ticks at whole numbers, and so have the exponents on an axis of several decades. */
function tickStep({ log, whole }, [low, high]) {
  return whole || (log && high - low > 2) ? Math.ceil((high - low) / MOST_TICKS) : undefined;
}

const axisLayout = (axis, range) => ({
  title: { text: axis.title, standoff: 6 },
  type: axis.log ? "log" : "linear",
  range: [...range],
  dtick: tickStep(axis, range),
  minorloglabels: "complete",
  automargin: true,
  zeroline: false,
  showgrid: false,
  showline: true,
  linecolor: BLACK,
  ticks: "outside",
  exponentformat: "power",
});

/** The legend lies below the plot, in columns of one width, and the figure grows by its height. */
function legendHeight(traces, width) {
  const entries = traces.filter((trace) => trace.showlegend).map(({ name }) => name.split("<br>"));
  if (!entries.length) return 0;
  const letters = Math.max(...entries.flat().map((line) => line.replace(/<.*?>/g, "").length));
  const columns = Math.max(1, Math.floor(width / (LEGEND.swatch + LEGEND.letter * letters)));
  let height = 2 * LEGEND.gap;
  for (let k = 0; k < entries.length; k += columns) {
    height += LEGEND.gap + LEGEND.line * Math.max(...entries.slice(k, k + columns).map((lines) => lines.length));
  }
  return height;
}

function layoutOf(figure, ranges, traces, [width, height]) {
  const [below, rows] = [legendHeight(traces, width), figure.y.length];
  const layout = {
    width,
    height: height + ROW_HEIGHT * Math.max(0, rows - 2) + below,
    font: { family: "Arial, Helvetica, sans-serif", size: 12, color: BLACK },
    title: { text: figure.title ?? "", font: { size: 13 }, y: 1, yanchor: "top", pad: { t: 8 } },
    margin: { l: 44, r: 12, t: figure.title ? 28 : 10, b: 44 + below },
    xaxis: {
      ...axisLayout(figure.x, ranges[0]),
      anchor: rowName("y", rows - 1),
      nticks: Math.ceil(width / TICK_SPACING),
    },
    shapes: (figure.shapes ?? []).map((shape) => ({ ...shape, layer: "below", line: { color: GREY, width: 1.5 } })),
    showlegend: below > 0,
    legend: {
      orientation: "h",
      traceorder: "normal",
      font: { size: 11 },
      maxheight: 1,
      xref: "container",
      x: 0,
      xanchor: "left",
      yref: "container",
      y: 0,
      yanchor: "bottom",
    },
    // The pointer is left to gestures.js and picking.js, since Plotly knows of a line only at its vertices.
    hovermode: false,
    dragmode: false,
  };
  figure.y.forEach((axis, row) => {
    const domain = [1 - (row + 1) / rows + (row + 1 < rows ? ROW_GAP : 0), 1 - row / rows];
    const [scaleanchor, nticks] = [figure.equal ? "x" : undefined, rows > 1 ? 5 : undefined];
    layout[rowName("yaxis", row)] = { ...axisLayout(axis, ranges[row + 1]), domain, scaleanchor, nticks };
  });
  return layout;
}

/** Draw into `plot` and return its frame. The `view` has the reader's `ranges`, if any, and the `hidden` groups. */
export async function drawFigure(plot, figure, view, size) {
  const ranges = wholeRanges(figure).map((whole, k) => view.ranges[k] ?? whole);
  const traces = tracesOf(figure, ranges, view.hidden);
  await Plotly.react(plot, traces, layoutOf(figure, ranges, traces, size), CONFIG);
  const frame = frameOf(plot, figure.y.length);
  const labels = (figure.labels ?? []).filter(({ group }) => !view.hidden.has(group));
  const annotations = labels.length ? placedLabels(labels, frame, traces) : [];
  if (figure.note) annotations.push({ text: figure.note, xref: "paper", yref: "paper", showarrow: false });
  if (annotations.length) await Plotly.relayout(plot, { annotations });
  return frame;
}

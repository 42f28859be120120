// Draws the scene that scenes.py describes: families of solutions, cut into pieces of one stroke, and special points.
"use strict";

const element = (id) => document.getElementById(id);
const scene = JSON.parse(element("scene").textContent);
const config = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };
const panelConfig = { ...config, displayModeBar: false };
const BLACK = "#111111";
const GREY = "#777777";
const FILLS = { true: BLACK, false: "white", null: GREY };
const FARTHEST = 3; // a larger multiplier is drawn at this modulus

const axis = (title, more) => ({
  title: { text: title, standoff: 6 }, automargin: true, zeroline: false, showline: true, linecolor: GREY,
  ticks: "outside", gridcolor: "#f0f0f0", exponentformat: "power", ...more,
});
const line = (stroke) => ({
  color: stroke.colour, width: 1.3 * stroke.width,
  dash: stroke.dashes.map((length) => `${(1.3 * length * stroke.width).toFixed(1)}px`).join(",") || "solid",
});
const panel = (title, xaxis, yaxis, more) => ({
  title: { text: title, font: { size: 14 } }, margin: { l: 50, r: 10, t: 36, b: 40 }, showlegend: false, xaxis, yaxis, ...more,
});
const dot = (stable) => ({ size: 9, color: FILLS[stable], line: { color: BLACK, width: 1.5 } });
const family = () => scene.families[element("family").value];
const solution = () => family()?.solutions[element("entry").value];

// A click reports the family and the entry through `customdata`.
function pieceTraces(piece, ordinate) {
  const { name, x, y } = scene.families[piece.family];
  const part = (values) => values.slice(piece.first, piece.last + 1);
  const sides = y[ordinate].length === 2 ? ["greatest ", "least "] : [""];
  const traces = y[ordinate].map((values, side) => ({
    x: part(x), y: part(values), mode: piece.first === piece.last ? "markers" : "lines", line: line(piece),
    name: piece.label, legendgroup: piece.label, customdata: part(x).map((_, k) => [piece.family, piece.first + k]),
    hovertemplate: `${name}: ${piece.label}<br>${scene.names[scene.abscissa]} = %{x:.8~g}<br>`
      + `${sides[side]}${scene.names[ordinate]} = %{y:.7~g}<extra></extra>`,
  }));
  if (traces.length === 2 && piece.stable) Object.assign(traces[1], { fill: "tonexty", fillcolor: `${piece.colour}1a` });
  return traces;
}

function pointTrace(point, ordinate) {
  const y = point.y[ordinate];
  return {
    x: y.map(() => point.x), y, mode: "markers+text", text: [point.label, ""], textposition: "top right",
    name: point.legend, legendgroup: point.legend, customdata: y.map(() => point.entry), cliponaxis: false,
    marker: { symbol: point.symbol, color: point.colour, size: 1.5 * point.size, line: { color: BLACK, width: 1 } },
    hovertemplate: `${point.label}: ${point.name}<br>${scene.names[scene.abscissa]} = %{x:.10~g}<br>`
      + `${scene.names[ordinate]} = %{y:.7~g}<extra></extra>`,
  };
}

const regionTrace = (region) => ({
  x: region.x, y: region.y, mode: "none", fill: "toself", fillcolor: region.colour, name: region.label,
  legendgroup: region.label, hoverinfo: "skip",
  fillpattern: { shape: region.hatch, bgcolor: region.colour, fgcolor: GREY, solidity: 0.06, size: 10 },
});

function selectionTrace(ordinate) {
  const y = solution() ? family().y[ordinate].map((values) => values[solution().entry]) : [];
  return {
    x: y.map(() => family().x[solution().entry]), y, mode: "markers", name: "shown below", legendgroup: "selection",
    hoverinfo: "skip", cliponaxis: false, marker: { symbol: "circle-open", size: 18, color: BLACK, line: { width: 2 } },
  };
}

function drawDiagram() {
  const ordinate = element("ordinate").value;
  const [logX, logY] = [element("log-x").checked, element("log-y").checked];
  const traces = [
    ...(scene.regions ?? []).map(regionTrace),
    ...scene.pieces.flatMap((piece) => pieceTraces(piece, ordinate)),
    ...scene.points.map((point) => pointTrace(point, ordinate)),
    selectionTrace(ordinate),
  ].filter((trace) => trace.x.length);
  const listed = new Set();
  for (const trace of traces) trace.showlegend = !listed.has(trace.legendgroup) && Boolean(listed.add(trace.legendgroup));
  // An axis keeps the reader's zoom for as long as its `uirevision` stays the same.
  const scaled = (name, log, limits) => axis(scene.names[name], {
    type: log ? "log" : "linear", uirevision: name + log,
    ...(limits && (!log || limits[0] > 0) ? { range: limits.map((end) => (log ? Math.log10(end) : end)) } : { autorange: true }),
  });
  return Plotly.react("diagram", traces, {
    xaxis: scaled(scene.abscissa, logX, scene.range), yaxis: scaled(ordinate, logY, scene.limits[ordinate]),
    margin: { l: 60, r: 10, t: 30, b: 45 }, hovermode: "closest", hoverdistance: 60, uirevision: "kept",
    legend: { tracegroupgap: 0, itemwidth: 40 },
  }, { ...config, doubleClick: "reset" });
}

// The equilibria at the selected value of the parameter, read off their branches.
function equilibriaAt(value, names) {
  const found = [];
  for (const piece of scene.regions ? [] : scene.pieces) {
    const { x, y } = scene.families[piece.family];
    for (let k = piece.first; k < piece.last && y[names[0]].length === 1; k++) {
      const share = (value - x[k]) / (x[k + 1] - x[k]);
      const [a, b] = names.map((name) => y[name][0][k] + share * (y[name][0][k + 1] - y[name][0][k]));
      if (share >= 0 && share <= 1) found.push({ x: [a], y: [b], mode: "markers", marker: dot(piece.stable), name: piece.label, hoverinfo: "name" });
    }
  }
  return found;
}

function drawPhase(shown) {
  const names = [element("phase-x").value, element("phase-y").value];
  const [x, y] = names.map((name) => [shown.values[scene.states.indexOf(name)]].flat());
  const look = shown.times
    ? { mode: "lines", line: { color: scene.series[0].colour, width: 2, dash: shown.stable === false ? "dashdot" : "solid" } }
    : { mode: "markers", marker: { symbol: "circle-open", size: 18, color: BLACK, line: { width: 2 } } };
  const traces = [...equilibriaAt(family().x[shown.entry], names), { x, y: shown.past ?? y, hoverinfo: "x+y", ...look }];
  const titles = [scene.names[names[0]], scene.names[names[1]] + (shown.past ? ", one delay earlier" : "")];
  return Plotly.react("phase", traces, panel("Phase portrait", axis(titles[0]), axis(titles[1]), { hoverlabel: { namelength: -1 } }), panelConfig);
}

function drawCourse(shown) {
  const traces = scene.states.map((name, k) => ({
    x: shown.times ?? [0, 1], y: shown.times ? shown.values[k] : [shown.values[k], shown.values[k]],
    mode: "lines", name: scene.names[name], line: line(scene.series[k]),
  }));
  const title = shown.times ? "One period" : "Time course: constant";
  return Plotly.react("course", traces, panel(title, axis("<i>t</i>"), axis(""), { showlegend: true }), panelConfig);
}

function drawSpectrum(shown) {
  const cycle = Boolean(shown.times);
  // A multiplier beyond the largest number is null.
  const roots = shown.real.map((real, k) => [real ?? Number.MAX_VALUE, shown.imaginary[k] ?? 0]);
  const shrink = roots.map((root) => (cycle ? Math.min(1, FARTHEST / Math.hypot(...root)) : 1));
  const trace = {
    x: roots.map((root, k) => root[0] * shrink[k]), y: roots.map((root, k) => root[1] * shrink[k]), mode: "markers",
    text: roots.map(([real, imaginary]) => `${real}${imaginary ? ` ${imaginary < 0 ? "−" : "+"} ${Math.abs(imaginary)}i` : ""}`),
    hoverinfo: "text", cliponaxis: false,
    marker: { size: 9, color: scene.series[0].colour, symbol: shrink.map((factor) => (factor < 1 ? "diamond-open" : "circle")) },
  };
  const border = cycle ? { type: "circle", x0: -1, x1: 1, y0: -1, y1: 1 } : { type: "line", x0: 0, x1: 0, y0: 0, y1: 1, yref: "paper" };
  const [title, letter] = cycle ? ["Floquet multipliers", "<i>μ</i>"] : ["Eigenvalues", "<i>λ</i>"];
  const remark = shrink.some((factor) => factor < 1) ? " (◇ lies farther out)" : "";
  return Plotly.react("spectrum", [trace], panel(
    title + remark, axis(`Re ${letter}`, { rangemode: "tozero" }), axis(`Im ${letter}`, cycle ? { scaleanchor: "x" } : {}),
    { shapes: [{ ...border, layer: "below", line: { color: GREY, width: 1.5 } }] },
  ), panelConfig);
}

async function draw() {
  const work = [drawDiagram()];
  const shown = solution();
  if (shown) {
    element("solution").hidden = false;
    work.push(drawPhase(shown), drawCourse(shown), drawSpectrum(shown));
    element("caption").textContent = shown.caption;
  }
  await Promise.all(work);
}

// A large page stores only some solutions of each family; the nearest is shown, under its own parameter value.
function select([number, entry]) {
  const distances = scene.families[number].solutions.map((stored) => Math.abs(stored.entry - entry));
  if (!distances.length) return draw();
  element("family").value = number;
  element("entry").max = distances.length - 1;
  element("entry").value = distances.indexOf(Math.min(...distances));
  return draw();
}

// Steps are short beside a special point, so one of them is nearly always closer to the pointer than the point itself.
function clicked({ x, y, xaxis, yaxis, customdata }) {
  const pixels = (point) => Math.min(...point.y[element("ordinate").value].map(
    (height) => Math.hypot(xaxis.d2p(point.x) - xaxis.d2p(x), yaxis.d2p(height) - yaxis.d2p(y))));
  const near = scene.points.filter((point) => point.entry && pixels(point) < 7).sort((a, b) => pixels(a) - pixels(b));
  return near[0]?.entry ?? customdata;
}

const selectMiddle = (number) => select([number, scene.families[number].x.length >> 1]);

function linkPointRows() {
  for (const row of element("report").querySelectorAll("tbody tr")) {
    const point = scene.points.find(({ label, entry }) => entry && label === row.cells[0].textContent);
    if (!point) continue;
    Object.assign(row, { className: "point", tabIndex: 0 });
    row.onclick = () => select(point.entry).then(() => element("diagram").scrollIntoView());
    row.onkeydown = (event) => event.key === "Enter" && row.onclick();
  }
}

async function start() {
  const offer = (id, names) => element(id).append(...names.map((name) => new Option(name, name)));
  offer("ordinate", scene.ordinates);
  offer("phase-x", scene.states);
  offer("phase-y", scene.states);
  element("phase-y").selectedIndex = Math.min(1, scene.states.length - 1);
  element("family").append(...scene.families.map(({ name }, number) => new Option(name, number)));
  element("log-x").checked = scene.logarithmic.includes(scene.abscissa);
  element("log-y").checked = scene.logarithmic.includes(scene.ordinates[0]);
  for (const id of ["ordinate", "log-x", "log-y", "entry", "phase-x", "phase-y"]) element(id).oninput = draw;
  element("family").oninput = () => selectMiddle(Number(element("family").value));
  linkPointRows();
  await (scene.families.length ? selectMiddle(scene.families.length - 1) : draw());
  element("diagram").on("plotly_click", ({ points: [point] }) => point.customdata && select(clicked(point)));
  document.body.dataset.ready = "true";
}

start();

// Connect the controls, the diagram and the panels. page.py joins the scripts that this imports into one.

import { Chart } from "./chart.js";
import { diagramFigure, placesOf } from "./diagram.js";
import { courseFigure, panelText, phaseFigure, spectrumFigure } from "./panels.js";
import { labelCells, linkPoints, offerCopying } from "./report.js";
import { element, plain, scene } from "./scene.js";
import { foremost, hoverText, selectionAt, selectionOf, selectionOn } from "./selection.js";

const ZOOM_STEP = 2.5;

let selection = { caption: "" };
let beforeClick = selection; // which a double click, whose first half is a click, returns to

const chosenOrdinate = () => element("ordinate").value;

const diagram = new Chart("diagram", {
  describe: (hit, pixel) => hoverText(hit, pixel, diagram.frame, chosenOrdinate()),
  onClick(hit, pixel) {
    beforeClick = selection;
    select(selectionAt(hit, pixel, diagram.frame, chosenOrdinate()) ?? selection);
  },
  onDoubleClick: () => select(beforeClick),
});
const panels = ["phase", "spectrum", "course"].map((id) => new Chart(id, { describe: panelText }));

function markedPlaces({ family, solution, point, place, ordinate }) {
  if (point) return placesOf(point, chosenOrdinate(), element("log-y").checked);
  if (!solution) return place && ordinate === chosenOrdinate() ? [place] : [];
  const { x, y } = scene.families[family];
  return (y[chosenOrdinate()] ?? []).map((line) => [x[solution.entry], line[solution.entry]]);
}

function showSelection() {
  const { solution, remark, point } = selection;
  const family = scene.families[selection.family];
  diagram.mark(markedPlaces(selection));
  element("caption").textContent = (solution ?? selection).caption;
  element("remark").textContent = remark ?? "";
  element("family").value = selection.family ?? "";
  element("entry").disabled = !family;
  if (family) {
    Object.assign(element("entry"), { max: family.solutions.length - 1, value: family.solutions.indexOf(solution) });
    element("entry").ariaValueText = `${plain(scene.abscissa)} = ${family.x[solution.entry]}`;
  }
  const names = [element("phase-x").value, element("phase-y").value];
  const figures = solution
    ? [
        phaseFigure(family, solution, names, point?.x),
        spectrumFigure(solution),
        courseFigure(solution, chosenOrdinate()),
      ]
    : [];
  panels.forEach((panel, k) => {
    panel.show(figures[k]);
  });
  element("projection").hidden = !figures[0] || scene.coordinates.length < 3;
}

function select(chosen) {
  if (chosen === selection) return;
  selection = chosen;
  for (const panel of panels) panel.reset();
  showSelection();
}

function selectAmong(pieces) {
  if (pieces.length) select(selectionOn(foremost(pieces)));
}

function showDiagram() {
  diagram.show(diagramFigure(chosenOrdinate(), element("log-x").checked, element("log-y").checked));
}

function fillControls() {
  const offer = (id, names) => element(id).append(...names.map((name) => new Option(plain(name), name)));
  offer("ordinate", scene.ordinates);
  element("ordinate").parentElement.hidden = scene.ordinates.length < 2;
  offer("phase-x", scene.coordinates);
  offer("phase-y", scene.coordinates);
  element("phase-y").selectedIndex = Math.min(1, scene.coordinates.length - 1);
  element("family").append(...scene.families.map(({ name }, number) => new Option(name, number)));
  element("log-x").checked = scene.logarithmic.includes(scene.abscissa);
  element("log-y").checked = scene.logarithmic.includes(scene.ordinates[0]);
  element("solution").hidden = !(scene.families.length || scene.areas.length || scene.points.length);
}

function connectControls() {
  const on = (id, type, action) => element(id).addEventListener(type, action);
  for (const id of ["ordinate", "log-x", "log-y"]) on(id, "input", showDiagram);
  for (const id of ["ordinate", "phase-x", "phase-y"]) on(id, "input", showSelection);
  on("family", "input", ({ target }) => selectAmong(scene.pieces.filter(({ family }) => family === +target.value)));
  on("entry", "input", ({ target }) => {
    const { family } = selection;
    select({ family, solution: scene.families[family].solutions[target.value] });
  });
  on("zoom-in", "click", () => diagram.magnify(ZOOM_STEP));
  on("zoom-out", "click", () => diagram.magnify(1 / ZOOM_STEP));
  on("reset", "click", () => diagram.reset());
  linkPoints((point) => {
    select(selectionOf(point));
    element("figures").scrollIntoView();
  });
}

fillControls();
connectControls();
labelCells();
offerCopying();
showDiagram();
showSelection();
selectAmong(scene.pieces);
document.body.dataset.ready = "true";

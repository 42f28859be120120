// Hand a chart to the reader as SVG, PNG or CSV.

import { drawFigure } from "./figures.js";

// In pixels of 1/96 inch, without the legend: a journal's two columns and its one, whatever the screen.
const WIDE = [672, 400];
const NARROW = [326, 290];
const PRINT_SCALE = 600 / 96; // for 600 dots per inch

async function picture({ id, figure, view }, format) {
  const sheet = Object.assign(document.createElement("div"), { className: "sheet" });
  document.body.append(sheet);
  try {
    const traces = figure.traces.filter((trace) => !view.hidden.has(trace.legendgroup ?? trace.name));
    await drawFigure(sheet, { ...figure, traces }, view, id === "diagram" ? WIDE : NARROW);
    const { width, height } = sheet.layout;
    return await Plotly.toImage(sheet, { format, width, height, scale: format === "png" ? PRINT_SCALE : 1 });
  } finally {
    Plotly.purge(sheet);
    sheet.remove();
  }
}

/** The cells hold only numbers, our own words and the model's identifiers, none of which starts a formula. */
function spreadsheet({ figure }) {
  const cell = (value) => (/[",\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : (value ?? ""));
  const lines = figure.table().map((row) => `${row.map(cell).join(",")}\n`);
  // Spreadsheets need a byte-order mark to read Greek letters, and some other programs trip over one.
  const mark = /\P{ASCII}/u.test(lines[0]) ? "\ufeff" : "";
  return URL.createObjectURL(new Blob([mark, ...lines], { type: "text/csv" }));
}

/** Make the buttons in `group` save the chart, each in the format that is its value. */
export function offerSaving(chart, group) {
  for (const button of group.querySelectorAll("button")) {
    const format = button.value;
    button.ariaLabel = `Save the ${chart.container.dataset.name} as ${button.textContent}`;
    button.addEventListener("click", async () => {
      const href = format === "csv" ? spreadsheet(chart) : await picture(chart, format);
      Object.assign(document.createElement("a"), { href, download: `${chart.id}.${format}` }).click();
    });
  }
}

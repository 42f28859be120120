// Make the text below the figures work: tables that fold on a phone, points that select, and text that is copied.

import { element, scene } from "./scene.js";

/** Give each cell its column's heading, which the style sheet shows where the rows are folded. */
export function labelCells() {
  for (const table of document.querySelectorAll("table:has(thead)")) {
    const headings = [...table.tHead.rows[0].cells];
    for (const row of table.tBodies[0].rows) {
      for (const cell of row.cells) cell.dataset.heading = headings[cell.cellIndex].textContent;
    }
    for (const heading of headings) {
      if (!heading.textContent) heading.replaceWith(document.createElement("td"));
    }
  }
}

/** A click anywhere in a point's row chooses it. Its label becomes a button, for the keyboard. */
export function linkPoints(choose) {
  for (const row of element("report").querySelectorAll("tbody tr")) {
    const point = scene.points.find(({ label }) => label === row.cells[0].textContent);
    if (!point) continue;
    row.className = "point";
    row.cells[0].replaceChildren(Object.assign(document.createElement("button"), { textContent: point.label }));
    // A reader who drags over a number wants to copy it.
    row.addEventListener(
      "click",
      ({ target }) => (target.matches("button") || getSelection().isCollapsed) && choose(point),
    );
  }
}

export function offerCopying() {
  for (const button of document.querySelectorAll("button[data-copies]")) {
    button.addEventListener("click", async () => {
      const text = element(button.dataset.copies);
      try {
        await navigator.clipboard.writeText(text.textContent);
        button.nextElementSibling.textContent = "Copied.";
      } catch {
        getSelection().selectAllChildren(text);
        button.nextElementSibling.textContent =
          "The browser keeps its clipboard closed. The text is selected, to copy.";
      }
    });
  }
}

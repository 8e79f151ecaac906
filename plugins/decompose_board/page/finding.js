// Finding a card by name, whatever the case and accents. Enter goes from one match to the next.

import { cardOf, reveal, rowsByName } from "./columns.js";
import { byId, setText } from "./dom.js";
import { groupTitle, store } from "./store.js";

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
let matches = [];

export function enableFinding() {
  const keys = store.layout.names.map(folded);
  byId("query").addEventListener("input", () => {
    const words = folded(byId("query").value).split(/\s+/).filter(Boolean);
    for (const row of matches) delete cardOf(row).dataset.found;
    matches = words.length ? rowsByName().filter((row) => words.every((word) => keys[row].includes(word))) : [];
    for (const row of matches) cardOf(row).dataset.found = "";
    cardOf(matches[0])?.scrollIntoView({ block: "center" });
    drawFound();
  });
  byId("find").addEventListener("submit", (event) => {
    event.preventDefault();
    if (!matches.length) return;
    const row = matches[(matches.indexOf(store.selected) + 1) % matches.length];
    reveal(row);
    if (matches.length === 1) cardOf(row).focus();
  });
}

export function drawFound() {
  const text = matches.length === 1 ? `in ${groupTitle(store.state.labels[matches[0]])}` : `${matches.length} found`;
  setText(byId("found"), byId("query").value.trim() ? text : "");
}

import { buildColumns, drawColumns } from "./columns.js";
import { byId, counted, setText } from "./dom.js";
import { drawFound, enableFinding } from "./finding.js";
import { enableDragging } from "./dragging.js";
import { enableKeys } from "./keyboard.js";
import { brokenChecks, drawPanel, tally } from "./panel.js";
import { act, connect, isSearchOpen, store } from "./store.js";

function build() {
  document.title = `${store.layout.title} · board`;
  setText(byId("title"), store.layout.title);
  buildColumns();
  enableDragging();
  enableKeys();
  enableFinding();
  for (const action of ["undo", "redo", "save"]) byId(action).addEventListener("click", () => act(action));
  for (const action of ["mend", "split"]) {
    byId(action).addEventListener("click", () => act(action).then(() => byId("search").focus()));
  }
}

// One sentence on the last change and its outcome, which a screen reader speaks.
function news() {
  const { search, verdict, news: change } = store.state;
  if (search?.progress) return "Searching…";
  if (search) return search.error ? "The search found no split." : `${counted(search.moves.length, "move")} proposed.`;
  const broken = [...new Set(brokenChecks(verdict).map((check) => check.rule))].join(", ");
  return `${change} ${tally(verdict)}${broken && `: ${broken}`}.`.trim();
}

function draw() {
  const { state, layout } = store;
  drawColumns();
  drawPanel();
  drawFound();
  for (const action of ["mend", "split", "save"]) byId(action).disabled = isSearchOpen();
  for (const action of ["undo", "redo"]) {
    byId(action).disabled = isSearchOpen() || !state[action];
    byId(action).title = state[action] ?? "";
  }
  setText(byId("news"), news());
  setText(byId("error"), store.error);
  setText(byId("saved"), `${state.isSaved ? "Saved in" : "Not yet saved to"} ${layout.file}`);
}

connect(build, draw).catch((error) => setText(byId("error"), error.message));

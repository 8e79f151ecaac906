// Everything that a drag can do, by keys.

import { cardOf, membersOf, rowAt } from "./columns.js";
import { byId } from "./dom.js";
import { act, select, store, toggleLock } from "./store.js";

const ACROSS = { ArrowLeft: -1, ArrowRight: 1 };
const ALONG = { ArrowUp: -1, ArrowDown: 1 };

export function enableKeys() {
  addEventListener("keydown", (event) => {
    if (!event.target.matches("input") && !event.altKey && handle(event)) event.preventDefault();
  });
}

// True if the key is ours.
function handle(event) {
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  if (event.ctrlKey || event.metaKey) {
    const action = { z: event.shiftKey ? "redo" : "undo", y: "redo", s: "save" }[key];
    return action && act(action);
  }
  const row = rowAt(event.target);
  if (key === "/") byId("query").focus();
  else if (key === "Escape") select(null);
  else if (row === null) return false;
  else if (key in ACROSS && event.shiftKey) act("move", () => toNextGroup(row, ACROSS[key]));
  else if (key in ACROSS) focusAcross(row, ACROSS[key]);
  else if (key in ALONG) focusAlong(row, ALONG[key]);
  else if (key === "l") toggleLock(row);
  else if (key === "s" && store.selected !== null) act("swap", { row: store.selected, other: row });
  else return false;
  return true;
}

function toNextGroup(row, step) {
  const group = store.state.labels[row] + step;
  return group in store.layout.groups && { row, group };
}

function focusAlong(row, step) {
  const members = membersOf(store.state.labels[row]);
  cardOf(members[members.indexOf(row) + step])?.focus();
}

function focusAcross(row, step) {
  const own = store.state.labels[row];
  const position = membersOf(own).indexOf(row);
  for (let group = own + step; group >= -1 && group < store.layout.groups.length; group += step) {
    const members = membersOf(group);
    if (members.length) return cardOf(members[Math.min(position, members.length - 1)]).focus();
  }
}

// The groups as columns of cards. Cards are made once, and only moved and marked after that.

import { button, byId, counted, element, fill, setText, terms } from "./dom.js";
import { act, groupTitle, isLocked, isSearchOpen, select, store } from "./store.js";

const NO_GROUP = -1;
const cards = [];
const columns = new Map();
let alphabetical;
let tabStop = null;
let drawnVersion = null;

export const cardOf = (row) => cards[row];
export const rowsByName = () => alphabetical;
export const membersOf = (group) => alphabetical.filter((row) => store.state.labels[row] === group);

export function rowAt(node) {
  const card = node?.closest(".card");
  return card ? Number(card.dataset.row) : null;
}

export function reveal(row) {
  select(row);
  cards[row].scrollIntoView({ block: "center", inline: "nearest" });
}

export function buildColumns() {
  const { names, summaries, groups } = store.layout;
  const compare = new Intl.Collator(undefined, { numeric: true }).compare;
  alphabetical = [...names.keys()].sort((one, other) => compare(names[one], names[other]));
  for (const [row, name] of names.entries()) {
    const grip = element("span", "grip", "⠿");
    grip.setAttribute("aria-hidden", "true");
    const parts = [element("b", "name", name), element("span", "marks"), element("small", "", summaries[row])];
    const card = element("button", "card", grip, ...parts);
    card.dataset.row = row;
    card.tabIndex = -1;
    element("li", "", card);
    cards.push(card);
  }
  for (const group of [NO_GROUP, ...groups.keys()]) columns.set(group, buildColumn(group));
  byId("groups").append(...[...columns.values()].map((column) => column.section));
  byId("groups").addEventListener("click", (event) => choose(rowAt(event.target)));
  byId("groups").addEventListener("focusin", (event) => makeTabStop(rowAt(event.target)));
  makeTabStop(alphabetical[0]);
}

function buildColumn(group) {
  const title = groupTitle(group);
  const column = {
    size: element("span", "size"),
    figures: element("div", "figures"),
    list: element("ul"),
    move: button("Move here", () => moveSelected(group), "move"),
    lock: button("", () => act("lock", { rows: membersOf(group), locked: !membersOf(group).every(isLocked) }), "quiet"),
  };
  const actions = group !== NO_GROUP && element("div", "actions", column.lock, column.move);
  const head = element("div", "head", element("h2", "", title), column.size, actions);
  column.move.setAttribute("aria-label", `Move here, to ${title}`);
  column.section = element("section", "group", head, column.figures, column.list);
  column.section.setAttribute("aria-label", title);
  column.section.dataset.group = group;
  return column;
}

async function moveSelected(group) {
  const row = store.selected;
  await act("move", { row, group });
  cards[row].focus({ preventScroll: true });
}

function choose(row) {
  if (row === null) return;
  if (store.isPickingPartner && row !== store.selected) {
    store.isPickingPartner = false;
    act("swap", { row: store.selected, other: row });
  } else {
    select(row === store.selected ? null : row);
  }
}

// Tab passes the cards in one step, and the arrows go among them.
function makeTabStop(row) {
  if (row === null) return;
  if (tabStop !== null) cards[tabStop].tabIndex = -1;
  cards[(tabStop = row)].tabIndex = 0;
}

export function drawColumns() {
  if (drawnVersion !== store.state.version) placeCards();
  drawnVersion = store.state.version;
  markCards();
  const { selected, state } = store;
  const canMove = selected !== null && !isLocked(selected) && !isSearchOpen();
  for (const [group, column] of columns) {
    column.move.hidden = !canMove || state.labels[selected] === group;
    column.lock.hidden = !column.move.hidden || !column.list.children.length;
    column.lock.disabled = isSearchOpen();
  }
}

function placeCards() {
  const { labels, verdict } = store.state;
  const focused = rowAt(document.activeElement);
  const locked = new Set(store.state.locked);
  const members = new Map([...columns.keys()].map((group) => [group, []]));
  for (const row of alphabetical) members.get(labels[row]).push(row);
  for (const [group, column] of columns) {
    const rows = members.get(group);
    arrange(column.list, rows.map((row) => cards[row].parentNode));
    column.section.hidden = group === NO_GROUP && !rows.length;
    const { capacity, figures } = verdict.groups[group] ?? { figures: [] };
    const isAtFault = verdict.checks.some((check) => !check.kept && check.groups.includes(group));
    setText(column.size, capacity ? `${rows.length} of ${capacity}` : counted(rows.length, "member"));
    column.section.classList.toggle("at-fault", isAtFault);
    setText(column.lock, rows.every((row) => locked.has(row)) ? "Unlock all" : "Lock all");
    fill(column.figures, terms(figures));
  }
  if (focused !== null) cards[focused].focus();
}

// Touches only the items that changed, which keeps a move quick among 2,000 cards.
function arrange(list, items) {
  const wanted = new Set(items);
  for (const item of [...list.children]) if (!wanted.has(item)) item.remove();
  let next = list.firstChild;
  for (const item of items) {
    if (item === next) next = next.nextSibling;
    else list.insertBefore(item, next);
  }
}

// Every mark is a word as well as a colour.
function markCards() {
  const { locked, verdict, search } = store.state;
  const marks = cards.map(() => new Map());
  for (const row of locked) marks[row].set("locked", "locked");
  for (const check of verdict.checks.filter((each) => !each.kept)) {
    for (const row of check.rows) marks[row].set("hurt", `${marks[row].get("hurt")?.concat(",") ?? "⚠"} ${check.rule}`);
  }
  for (const link of store.card?.links ?? []) {
    for (const row of link.rows) marks[row].set(...(link.is_wanted ? ["friend", "friend"] : ["conflict", "keep apart"]));
  }
  for (const [row, , group] of search?.moves ?? []) marks[row].set("moving", `→ ${groupTitle(group)}`);
  for (const [row, card] of cards.entries()) {
    const isSelected = row === store.selected;
    const shown = JSON.stringify([isSelected, ...marks[row]]);
    if (card.shown === shown) continue;
    card.shown = shown;
    card.className = ["card", ...marks[row].keys()].join(" ");
    card.setAttribute("aria-pressed", isSelected);
    const tags = [...marks[row]].map(([kind, text]) => element("span", `tag ${kind}`, text));
    card.querySelector(".marks").replaceChildren(...tags);
  }
}

// Beside the columns: the rules, the selected card, and a search with what it proposes.

import { cardOf, reveal } from "./columns.js";
import { button, byId, counted, element, fill, heading, setText, terms } from "./dom.js";
import { act, groupTitle, isLocked, isSearchOpen, pickPartner, select, store, toggleLock } from "./store.js";

const MOST_NAMES_UNFOLDED = 20;
const drawn = new Map();
let lastSelected = null;

export const brokenChecks = (verdict) => verdict.checks.filter((check) => !check.kept);

export function tally(verdict) {
  const broken = brokenChecks(verdict).length;
  return broken ? `${counted(broken, "rule")} broken` : "Every rule is kept";
}

export function drawPanel() {
  const { state, selected, card, places, isPickingPartner } = store;
  const search = state.search && { ...state.search, progress: Boolean(state.search.progress) };
  drawPart("rules", state.verdict, rules);
  drawPart("selection", selected !== null && [selected, card, places, isPickingPartner, state.version], selection);
  if (selected !== null && selected !== lastSelected) {
    byId("selection").querySelector(".buttons").scrollIntoView({ block: "nearest" });
  }
  lastSelected = selected;
  if (drawPart("search", search, searching) && search) byId("search").scrollIntoView({ block: "nearest" });
  if (state.search?.progress) drawProgress(state.search.progress);
}

// A part is rebuilt only when its facts change, so that a button is not lost in mid-press.
function drawPart(id, facts, content) {
  const key = JSON.stringify(facts);
  if (drawn.get(id) === key) return false;
  drawn.set(id, key);
  fill(byId(id), ...(facts ? content() : []));
  byId(id).hidden = !facts;
  return true;
}

function nameButton(row, remark) {
  return button(`${store.layout.names[row]}${remark ? ` (${remark})` : ""}`, () => reveal(row), "chip");
}

// A long list is folded, and made only when it is opened.
function nameList(rows) {
  const chips = () => element("div", "chips", ...rows.map((row) => nameButton(row)));
  if (rows.length <= MOST_NAMES_UNFOLDED) return chips();
  const folded = element("details", "", element("summary", "", `All ${counted(rows.length, "name")}`));
  folded.addEventListener("toggle", () => folded.append(chips()), { once: true });
  return folded;
}

function checkItem(check) {
  const hurt = check.rows.length > 0 && nameList(check.rows);
  const name = element("b", "", `${check.kept ? "✓" : "⚠"} ${check.rule}: `);
  return element("li", check.kept ? "kept" : "broken", name, check.text, !check.kept && hurt);
}

function rules() {
  const { verdict, labels } = store.state;
  const kept = verdict.checks.filter((check) => check.kept);
  const title = heading("rules-title", tally(verdict));
  title.className = kept.length < verdict.checks.length ? "bad" : "good";
  const list = element("details", "", element("summary", "", `${counted(kept.length, "rule")} kept`));
  list.append(element("ul", "", ...kept.map(checkItem)));
  list.open = byId("rules").querySelector(":scope > details")?.open ?? false;
  const unplaced = labels.filter((group) => group < 0).length;
  return [
    title,
    element("ul", "", ...brokenChecks(verdict).map(checkItem)),
    unplaced > 0 && element("p", "", `The rules leave out ${counted(unplaced, "card")} with no group.`),
    kept.length > 0 && list,
    verdict.objective !== null && element("p", "soft", `Objective ${rounded(verdict.objective)}. Lower is better.`),
  ];
}

const rounded = (value) => String(Number(value.toPrecision(6)));

function selection() {
  const { selected: row, card, state, isPickingPartner } = store;
  const lock = button(isLocked(row) ? "Unlock" : "Lock", () => toggleLock(row));
  const swap = button(isPickingPartner ? "Now choose a card…" : "Swap with…", pickPartner);
  lock.disabled = isSearchOpen() || state.labels[row] < 0;
  swap.disabled = lock.disabled || isLocked(row);
  const close = button("Close", () => {
    select(null);
    cardOf(row).focus({ preventScroll: true });
  }, "quiet");
  const links = (card?.links ?? []).flatMap((link) => [
    element("h3", "", link.title),
    element("div", "chips", ...link.rows.map((other) => nameButton(other, groupTitle(state.labels[other])))),
  ]);
  return [
    heading("selection-title", `${store.layout.names[row]}, in ${groupTitle(state.labels[row])}`),
    element("div", "buttons", lock, swap, close),
    ...links,
    ...(isLocked(row) || isSearchOpen() ? [] : [element("h3", "", "Best places"), ...bestPlaces(row)]),
    ...(card?.details.length ? [element("h3", "", "Details"), terms(card.details)] : []),
  ];
}

function bestPlaces(row) {
  const { places, state } = store;
  if (places?.version !== state.version) return [element("p", "soft", "Looking…")];
  if (!places.best.length) return [element("p", "soft", "No other group can take this card.")];
  const items = places.best.map(({ group, partner, broken }) => {
    const choice = partner === null
      ? button(`Move to ${groupTitle(group)}`, () => act("move", { row, group }))
      : button(`Swap with ${store.layout.names[partner]} in ${groupTitle(group)}`, () => act("swap", { row, other: partner }));
    const outcome = broken.length ? `then broken: ${broken.join(", ")}` : "keeps every rule";
    choice.append(element("small", broken.length ? "bad" : "good", ` ${outcome}`));
    return element("li", "", choice);
  });
  return [element("ul", "places", ...items), element("p", "soft", `The best of ${counted(places.tried, "change")} tried.`)];
}

function searching() {
  const { isMending, isStopped, progress, error, moves, after } = store.state.search;
  const discard = (text) => button(text, () => act("discard"));
  if (error) {
    return [heading("search-title", isMending ? "Not mended" : "No new split"), element("p", "", error), discard("Close")];
  }
  if (progress) {
    const stop = button(isStopped ? "Stopping…" : "Stop, and show the best so far", () => act("stop"));
    const bar = element("progress");
    bar.setAttribute("aria-labelledby", "search-title");
    const title = heading("search-title", isMending ? "Mending…" : "Splitting again…");
    return [title, bar, element("p", "soft seconds"), element("div", "buttons", stop, discard("Discard"))];
  }
  const items = moves.map(([row, from, to]) => element("li", "", nameButton(row), ` ${groupTitle(from)} → ${groupTitle(to)}`));
  const apply = moves.length > 0 && button("Apply", () => act("apply"), "primary");
  return [
    heading("search-title", moves.length ? `${counted(moves.length, "move")} proposed` : "No better split was found"),
    element("p", brokenChecks(after).length ? "bad" : "good", `${moves.length ? "Afterwards: " : ""}${tally(after)}.`),
    element("ul", "", ...brokenChecks(after).map(checkItem)),
    apply && after.objective !== null && element("p", "soft", `The objective would be ${rounded(after.objective)}.`),
    element("div", "buttons", apply, discard(apply ? "Discard" : "Close")),
    element("ul", "moves", ...items),
  ];
}

function drawProgress({ part, seconds }) {
  if (part !== null) byId("search").querySelector("progress").value = part;
  setText(byId("search").querySelector(".seconds"), `${counted(seconds, "second")} so far`);
}

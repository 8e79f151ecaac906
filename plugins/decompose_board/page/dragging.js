// Dragging by mouse, pen or finger. A finger drags by the grip, so the rest of a card still scrolls.

import { cardOf, rowAt } from "./columns.js";
import { byId, element } from "./dom.js";
import { act, groupTitle, store } from "./store.js";

const SLACK_PIXELS = 6;
const EDGE_PIXELS = 28;
const SCROLL_PIXELS = 12;
let drag = null;

export function enableDragging() {
  byId("groups").addEventListener("pointerdown", press);
  // Else a quick drag counts as a fling, and the browser swallows the next tap to stop it.
  byId("groups").addEventListener("touchmove", (event) => drag && event.preventDefault(), { passive: false });
  addEventListener("pointermove", follow);
  addEventListener("pointerup", drop);
  addEventListener("pointercancel", end);
  addEventListener("keydown", (event) => event.key === "Escape" && end());
}

function press(event) {
  const row = rowAt(event.target);
  const isHeld = event.pointerType !== "touch" || event.target.matches(".grip");
  if (row !== null && isHeld && event.isPrimary && event.button === 0) {
    end();
    drag = { row, pointer: event.pointerId, x: event.clientX, y: event.clientY };
  }
}

function follow(event) {
  if (event.pointerId !== drag?.pointer) return;
  if (!drag.ghost) {
    if (Math.hypot(event.clientX - drag.x, event.clientY - drag.y) < SLACK_PIXELS) return;
    drag.ghost = document.body.appendChild(element("div", "ghost"));
    cardOf(drag.row).dataset.dragged = "";
    requestAnimationFrame(scrollAtEdges);
  }
  Object.assign(drag, { x: event.clientX, y: event.clientY });
  aim();
}

// What a drop would do now. The label under the pointer says so.
function aim() {
  const { names } = store.layout;
  const under = document.elementFromPoint(drag.x, drag.y);
  const section = under?.closest(".group");
  const group = Number(section?.dataset.group ?? -1);
  const other = rowAt(under);
  const own = store.state.labels[drag.row];
  drag.target?.removeAttribute("data-target");
  Object.assign(drag, { target: null, action: null, text: names[drag.row] });
  if (group >= 0 && group !== own && other !== null && own >= 0) {
    const text = `Swap ${names[drag.row]} with ${names[other]}`;
    Object.assign(drag, { target: cardOf(other), action: ["swap", { row: drag.row, other }], text });
  } else if (group >= 0 && group !== own) {
    const text = `Move ${names[drag.row]} to ${groupTitle(group)}`;
    Object.assign(drag, { target: section, action: ["move", { row: drag.row, group }], text });
  }
  drag.target?.setAttribute("data-target", "");
  drag.ghost.textContent = drag.text;
  drag.ghost.style.translate = `${Math.min(drag.x + 12, innerWidth - drag.ghost.offsetWidth)}px ${drag.y - 44}px`;
}

function scrollAtEdges() {
  if (!drag?.ghost) return;
  const { top, bottom } = byId("groups").getBoundingClientRect();
  const isAtBottom = drag.y > bottom - EDGE_PIXELS;
  // The headings are at the top edge and take drops, so scrolling up starts only above them.
  if (isAtBottom || drag.y < top) {
    byId("groups").scrollBy(0, isAtBottom ? SCROLL_PIXELS : -SCROLL_PIXELS);
    aim();
  }
  requestAnimationFrame(scrollAtEdges);
}

function drop(event) {
  if (event.pointerId !== drag?.pointer) return;
  if (drag.action) act(...drag.action);
  end();
}

function end() {
  if (drag?.ghost) {
    drag.ghost.remove();
    drag.target?.removeAttribute("data-target");
    delete cardOf(drag.row).dataset.dragged;
  }
  drag = null;
}

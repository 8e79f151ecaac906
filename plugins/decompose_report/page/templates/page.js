"use strict";
const MOST_FOUND = 30;
const byId = (id) => document.getElementById(id);
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
let members;

// Cells are set apart by two spaces, both in the lines of a long list and in the index.
function indexMembers() {
  const all = [];
  const add = (node, start, text) => all.push({ node, start, text, key: `  ${folded(text)}  ` });
  for (const row of document.querySelectorAll(".list tbody tr")) {
    add(row, 0, Array.from(row.cells, (cell) => cell.textContent).join("  "));
  }
  for (const block of document.querySelectorAll(".lines")) {
    let start = 0;
    for (const line of block.textContent.split("\n")) {
      add(block, start, line);
      start += line.length + 1;
    }
  }
  return all;
}

// The row of that number comes first, then whole cells, then parts of cells.
function matching(query) {
  const words = query.split(/\s+/);
  const ranks = [[], [], []];
  members ??= indexMembers();
  for (const member of members) {
    if (!words.every((word) => member.key.includes(word))) continue;
    const isRow = member.key.trimStart().startsWith(`${query}  `);
    ranks[isRow ? 0 : member.key.includes(`  ${query}  `) ? 1 : 2].push(member);
  }
  return ranks.flat();
}

function reveal(member) {
  const { node } = member;
  for (const old of document.querySelectorAll("tr.chosen")) old.classList.remove("chosen");
  for (const old of document.querySelectorAll("mark")) old.replaceWith(old.textContent);
  node.closest("details")?.setAttribute("open", "");
  let target = node;
  if (node.matches("tr")) {
    node.classList.add("chosen");
  } else {
    const text = node.textContent;
    target = document.createElement("mark");
    target.textContent = member.text;
    node.replaceChildren(
      text.slice(0, member.start), target, text.slice(member.start + member.text.length));
  }
  target.scrollIntoView({ block: "center", inline: "start" });
}

function entryFor(member) {
  const card = member.node.closest(".card");
  const [item, button, badge] = ["li", "button", "b"].map((tag) => document.createElement(tag));
  const cells = member.node.matches("tr")
    ? Array.from(member.node.querySelectorAll("td:not(.more)"), (cell) => cell.textContent)
    : member.text.trim().split(/ {2,}/);
  badge.className = "badge";
  badge.style.setProperty("--colour", card.style.getPropertyValue("--colour"));
  badge.textContent = card.querySelector(".name").textContent;
  button.type = "button";
  button.append(badge, ` row ${cells.filter(Boolean).join(" · ")}`);
  button.addEventListener("click", () => reveal(member));
  item.append(button);
  return item;
}

function search() {
  const query = folded(byId("query").value).trim();
  const found = query ? matching(query) : [];
  const more = found.length > MOST_FOUND ? `; the first ${MOST_FOUND} are shown` : "";
  const total = found.length ? `${found.length.toLocaleString("en")} found${more}.` : "Nobody found.";
  byId("count").textContent = query ? total : "";
  byId("found").replaceChildren(...found.slice(0, MOST_FOUND).map(entryFor));
}

if (byId("find")) {
  byId("find").hidden = false;
  byId("query").addEventListener("input", search);
  byId("find").addEventListener("submit", (event) => {
    event.preventDefault();
    byId("found").querySelector("button")?.click();
  });
}

let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint = Array.from(document.querySelectorAll("details:not([open])"));
  for (const details of openedForPrint) details.open = true;
});
addEventListener("afterprint", () => {
  for (const details of openedForPrint) details.open = false;
});

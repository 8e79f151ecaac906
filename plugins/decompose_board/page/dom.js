// Elements are built from strings as text, and never parsed, so a user's cell cannot be markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter(Boolean));
  return node;
}

export function button(text, onClick, className = "") {
  const node = element("button", className, text);
  node.addEventListener("click", onClick);
  return node;
}

export function heading(id, text) {
  return Object.assign(element("h2", "", text), { id });
}

export function terms(pairs) {
  const items = pairs.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]);
  return element("dl", "", ...items);
}

// A button that had the focus hands it to its successor, so a keyboard user keeps their place.
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  parent.replaceChildren(...children.filter(Boolean));
  if (focused && focused !== parent) {
    const buttons = [...parent.querySelectorAll("button")];
    (buttons.find((each) => each.textContent === focused.textContent) ?? buttons[0])?.focus();
  }
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// All text enters the page as text nodes. The server's policy makes the browser refuse innerHTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

export function button(className, text, onclick) {
  return Object.assign(element("button", className, text), { type: "button", onclick });
}

const shownIn = new WeakMap();

/** Fills an element again only if its data has changed, so that the focus and selected text stay. */
export function fill(parent, data, childrenOf = (text) => [text]) {
  const key = JSON.stringify(data);
  if (shownIn.get(parent) === key) return;
  shownIn.set(parent, key);
  parent.replaceChildren(...childrenOf(data));
}

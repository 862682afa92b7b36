// Everything reaches the page as text, never as markup: names come from users' files.

export { $ } from "./basics.js";

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Builds children anew only when `key` has changed, so that focus and ticks survive a redraw.
export function rebuild(parent, key, children) {
  const text = JSON.stringify(key);
  if (parent.builtFor === text) return false;
  parent.builtFor = text;
  parent.replaceChildren(...children());
  return true;
}

// Fills a <select> from [value, label] pairs. Says whether they were new.
export function offer(select, choices) {
  return rebuild(select, choices, () => choices.map(([value, label]) => new Option(label, value)));
}

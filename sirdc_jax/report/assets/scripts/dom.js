// Building elements. Strings only ever become text nodes, so names from the input stay text.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== null) node.setAttribute(name, value);
  }
  return show(node, children);
}

/** Replace what a node holds. Lists are flattened, and false or missing children left out. */
export function show(node, ...children) {
  const fragment = new DocumentFragment();
  for (const child of children.flat(Infinity)) if (child) fragment.append(child);
  node.replaceChildren(fragment);
  return node;
}

/** An HTML element. An attribute whose value is a function listens to the event of that name. */
export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** A patch of colour, hatched if there is none. */
export const swatch = (colour, style = "") =>
  html("i", colour ? { class: "swatch", style: `background:${colour};${style}` } : { class: "swatch hatched", style });

export const link = (text, click) => html("button", { type: "button", class: "link", click }, text);

/** A table of `rows`. Each column is [heading, row => content], and then "text" if it is no number. */
export function table(columns, rows) {
  const head = columns.map(([heading, , kind = null]) => html("th", { scope: "col", class: kind }, heading));
  const cells = (row) => columns.map(([, content, kind = null]) => html("td", { class: kind }, content(row)));
  const body = rows.map((row) => html("tr", {}, cells(row)));
  const whole = html("table", {}, html("thead", {}, html("tr", {}, head)), html("tbody", {}, body));
  return html("div", { class: "scroll", tabindex: 0 }, whole);
}

/** Labelled figures, each [label, value, small print]. */
export function facts(rows) {
  const fact = ([label, value, small]) =>
    html("div", {}, html("dt", {}, label), html("dd", {}, html("b", {}, value), small && html("small", {}, small)));
  return html("dl", { class: "facts" }, rows.filter(Boolean).map(fact));
}

/** A drop-down list of [value, text] pairs. */
export const dropdown = (options, change) =>
  html("select", { change }, options.map(([value, text]) => html("option", { value }, text)));

/** Resolves when the node first comes on screen. */
export function whenSeen(node) {
  return new Promise((resolve) => {
    const observer = new IntersectionObserver((entries) => {
      if (!entries.some((entry) => entry.isIntersecting)) return;
      observer.disconnect();
      resolve();
    });
    observer.observe(node);
  });
}

// Finding a region by name, state or id.

import { byId, html, show } from "report/dom.js";
import { choose, estimates, groups, inUs, noun, regions } from "report/fit.js";

const MOST_MATCHES = 8;
// People type these after a name, but the publishers leave them out.
const OPTIONAL = ["county", "parish", "borough"];

/** Words without case, accents or punctuation, so that "saint marys" finds "St. Mary's". */
function words(text) {
  const plain = text.normalize("NFD").toLowerCase().replace(/[\p{M}'’.]/gu, "");
  return plain.split(/[^\p{L}\p{N}]+/u).filter(Boolean).map((word) => (word === "saint" ? "st" : word));
}

let index;

function find(query) {
  index ??= [...regions.values()].map((region) => ({
    region,
    name: words(region.name).join(" "),
    label: words(region.label).join(" "),
    words: words(`${region.name} ${region.group} ${groups.get(region.group)?.name ?? ""} ${region.location}`),
  }));
  const typed = words(query);
  const asked = typed.filter((word, i) => i === 0 || !OPTIONAL.includes(word));
  const phrase = asked.join(" ");
  const isId = ({ location }) => location === query || location === query.padStart(5, "0");
  const found = (entry, word, i) =>
    entry.words.some((own) => own.startsWith(word)) ||
    (i > 1 || (i > 0 && word.length > 2)) && OPTIONAL.some((optional) => optional.startsWith(word));
  const rank = ({ region, name, label }) =>
    [isId(region), name === phrase || label === phrase, label.startsWith(phrase), true].indexOf(true);
  const unfitted = ({ region }) => !estimates.hasLocation(region.location);
  return index
    .filter((entry) => isId(entry.region) || (asked.length && asked.every((word, i) => found(entry, word, i))))
    .sort((a, b) => rank(a) - rank(b) || unfitted(a) - unfitted(b) || b.region.population - a.region.population)
    .slice(0, MOST_MATCHES)
    .map(({ region }) => region);
}

export function startSearch() {
  const [input, list] = [byId("search"), byId("matches")];
  let matches = [];
  let active = 0;

  function draw(open) {
    const option = (region, i) =>
      html(
        "li",
        { id: `match-${i}`, role: "option", "aria-selected": i === active, click: () => pick(region) },
        html("span", {}, region.label),
        /^\d+$/.test(region.location) && html("small", {}, region.location),
      );
    show(list, matches.length ? matches.map(option) : html("li", {}, `No ${noun} matches.`)).hidden = !open;
    input.setAttribute("aria-expanded", open);
    input.setAttribute("aria-activedescendant", open && matches.length ? `match-${active}` : "");
  }

  function pick(region) {
    input.value = "";
    matches = [];
    draw(false);
    choose(region.location, true);
    if (matchMedia("(pointer: coarse)").matches) input.blur();
    byId("summary").querySelector(".sentence").scrollIntoView({ block: "nearest" });
  }

  input.addEventListener("input", () => {
    const query = input.value.trim();
    matches = query ? find(query) : [];
    active = 0;
    draw(Boolean(query));
  });
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") draw(false);
    if (!matches.length) return;
    if (event.key === "Enter") pick(matches[active]);
    if (step) {
      event.preventDefault();
      active = (active + step + matches.length) % matches.length;
      draw(true);
    }
  });
  input.addEventListener("blur", () => draw(false));
  // Keeps the focus in the box, or the list would close before the click arrives.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  input.placeholder = inUs ? "Name or FIPS code" : "Name or id";
  show(byId("search-label"), `Find your ${noun}`);
  byId("search-box").hidden = regions.size === 1;
}

// What the reader is looking at, and who must hear when it changes.

/** `place` is a location and `group` the state in view; each is empty for none. */
export const state = { place: "", group: "", layer: "poc", date: "", playing: false };

const watchers = [];

/** Call `render` now, and whenever one of the named parts of the state changes. */
export function watch(names, render) {
  watchers.push({ names, render });
  render();
}

export function update(changes) {
  const changed = Object.keys(changes).filter((name) => changes[name] !== state[name]);
  Object.assign(state, changes);
  for (const { names, render } of watchers) {
    if (names.some((name) => changed.includes(name))) render();
  }
}

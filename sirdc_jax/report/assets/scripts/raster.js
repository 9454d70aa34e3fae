// The map's colours as pixels, for while the date is moving. Redrawing thousands of outlines is too
// slow to follow a slider, so each pixel's shape is found once, and a frame only looks up its colour.

import { byId } from "report/dom.js";

const [map, canvas] = [byId("map"), byId("raster")];
/** A shape is drawn with its number in red and green. Blue checks it, since edges get blended. */
const check = (number) => Math.imul(number, 0x9e3779b1) >>> 24;
const littleEndian = (hex) => 0xff000000 | parseInt(hex.slice(5, 7) + hex.slice(3, 5) + hex.slice(1, 3), 16);

let view, owners, image;

/** For each pixel, 1 + the index of its shape, or 0. */
function findOwners(shapes, width, height) {
  const context = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
  const box = map.viewBox.baseVal;
  const scale = Math.min(width / box.width, height / box.height);
  context.setTransform(scale, 0, 0, scale, width / 2 - scale * (box.x + box.width / 2), height / 2 - scale * (box.y + box.height / 2));
  shapes.forEach((shape, i) => {
    context.fillStyle = `rgb(${(i + 1) & 255} ${(i + 1) >> 8} ${check(i + 1)})`;
    context.fill((shape.traced ??= new Path2D(shape.path)), "evenodd");
  });
  const { data } = context.getImageData(0, 0, width, height);
  const found = new Uint16Array(width * height);
  for (let i = 0; i < found.length; i++) {
    const number = data[4 * i] | (data[4 * i + 1] << 8);
    const pure = data[4 * i + 3] === 255 && number <= shapes.length && data[4 * i + 2] === check(number);
    if (data[4 * i + 3] > 127) found[i] = pure ? number : found[i - 1] || found[i - width];
  }
  return found;
}

/** Colour the pixels under the map. `colours` has a "#rrggbb" for each shape. */
export function paintPixels(shapes, colours) {
  const { clientWidth: width, clientHeight: height } = map;
  const wanted = [width, height, map.getAttribute("viewBox")].join();
  if (wanted !== view) {
    view = wanted;
    Object.assign(canvas, { width, height });
    [owners, image] = [findOwners(shapes, width, height), new ImageData(width, height)];
  }
  const table = Int32Array.from([0, ...colours.map(littleEndian)]);
  const pixels = new Int32Array(image.data.buffer);
  for (let i = 0; i < pixels.length; i++) pixels[i] = table[owners[i]];
  canvas.getContext("2d").putImageData(image, 0, 0);
}

// Moves and zooms the map, keeps its scale true, and lays tiles under it if it has their address.
"use strict";

const EQUATOR_M = 2 * Math.PI * 6378137;
const map = document.getElementById("map");
const box = map?.viewBox.baseVal;
const widest = box?.width;

function show() {
  const { a: pixels, e, f } = map.getScreenCTM();
  map.style.setProperty("--unit", 1 / pixels);
  // Names would cover each other where each DMA has under 60 pixels a side.
  const roomEach = (widest * pixels) ** 2 / map.querySelectorAll(".area").length;
  map.classList.toggle("crowded", roomEach < 60 ** 2 * 2);
  const most = (120 * map.dataset.metres) / pixels;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((step) => step * power <= most);
  const scale = document.getElementById("scale");
  scale.style.width = `${(metres / map.dataset.metres) * pixels}px`;
  scale.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  if (map.dataset.tiles) {
    const { left, top, right, bottom } = map.getBoundingClientRect();
    layTiles(pixels, [left - e, right - e].map((x) => x / pixels), [top - f, bottom - f].map((y) => y / pixels));
  }
}

function layTiles(pixels, across, down) {
  const [west, north, step] = map.dataset.mercator.split(" ").map(Number);
  const z = Math.max(0, Math.min(19, Math.round(Math.log2((EQUATOR_M * pixels) / step / 256))));
  const side = EQUATOR_M / 2 ** z / step;
  const [left, top] = [(-EQUATOR_M / 2 - west) / step, (north - EQUATOR_M / 2) / step];
  const layer = document.getElementById("tiles");
  const laid = new Map([...layer.children].map((image) => [image.getAttribute("href"), image]));
  const images = [];
  for (let x = Math.floor((across[0] - left) / side); left + x * side < across[1]; x++) {
    for (let y = Math.floor((down[0] - top) / side); top + y * side < down[1]; y++) {
      const href = map.dataset.tiles.replace("{z}", z).replace("{x}", x).replace("{y}", y);
      const image = laid.get(href) ?? document.createElementNS(map.namespaceURI, "image");
      const place = { href, x: left + x * side, y: top + y * side, width: side, height: side };
      if (!laid.has(href)) for (const name in place) image.setAttribute(name, place[name]);
      images.push(image);
    }
  }
  layer.replaceChildren(...images);
}

function zoom(factor) {
  factor = Math.min(Math.max(factor, widest / 64 / box.width), (2 * widest) / box.width);
  box.x += (box.width * (1 - factor)) / 2;
  box.y += (box.height * (1 - factor)) / 2;
  box.width *= factor;
  box.height *= factor;
  show();
}

if (map) {
  let moved = 0;
  let last;
  for (const button of document.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => zoom(Number(button.dataset.zoom)));
  }
  map.addEventListener("pointerdown", (event) => ([moved, last] = [0, event]));
  map.addEventListener("pointermove", (event) => {
    if (!event.buttons || !last) return;
    const [across, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
    box.x -= across / map.getScreenCTM().a;
    box.y -= down / map.getScreenCTM().a;
    [moved, last] = [moved + Math.hypot(across, down), event];
    show();
  });
  map.addEventListener("click", (event) => moved > 5 && event.preventDefault());
  map.addEventListener("dragstart", (event) => event.preventDefault());
  new ResizeObserver(show).observe(map.parentElement);
}

// The waterfall, and the scale of levels that follows the signals. Rows are in tenths of a dB.

import { clamp } from "./format.js";

// Nine points of matplotlib's inferno, as in phasebank's other pictures.
const STOPS = [[0, 0, 4], [33, 12, 74], [87, 16, 110], [138, 34, 106], [188, 55, 84], [228, 90, 49], [249, 142, 9], [249, 203, 53], [252, 255, 164]];
const MIN_RANGE = 30, MAX_RANGE = 110, TOLERANCE = 4, ROWS_FOR_SCALE = 250;

export const PALETTE = new ImageData(256, 1);
for (let level = 0; level < 256; level++) {
  const place = level / 256 * (STOPS.length - 1), stop = Math.floor(place);
  const mixed = STOPS[stop].map((from, part) => from + (place - stop) * (STOPS[stop + 1][part] - from));
  PALETTE.data.set([...mixed, 255], 4 * level);
}
const COLORS = new Uint32Array(PALETTE.data.buffer);

export class Waterfall {
  rows = []; // The newest first.
  low = 0; high = 1; // Hz at the edges of the rows.
  floor = -100; top = -40; // dBFS at the ends of the palette.
  mean = []; peak = []; // In dBFS: a running mean, and a peak that decays.
  depth = 1;
  #canvas; #context;
  #fresh = 0; // Rows that are not yet painted.

  constructor(canvas) {
    this.#canvas = canvas;
    this.#context = canvas.getContext("2d");
  }

  take({ low, high, columns, values, replace }) {
    if (replace) Object.assign(this, { rows: [], low, high, mean: [], peak: [] });
    const first = this.rows.length === 0;
    for (let start = 0; start < values.length; start += columns) {
      const row = values.subarray(start, start + columns);
      const levels = row.filter((_, column) => column % (1 + (columns >> 7)) === 0).sort();
      row.noise = levels[Math.floor(levels.length / 5)] / 10;
      row.top = Math.max(...row) / 10;
      this.rows.unshift(row);
      if (values.length - start <= 50 * columns) this.#follow(row);
    }
    this.rows.length = Math.min(this.rows.length, this.depth);
    this.#fresh = this.#rescale() || first ? Infinity : this.#fresh + values.length / columns;
  }

  // Places the picture under the view, which runs ahead of the rows during a zoom.
  draw(view, rowHeight) {
    const canvas = this.#canvas, columns = this.rows[0]?.length;
    if (!columns) return;
    if (canvas.width !== columns || canvas.height !== this.depth) {
      Object.assign(canvas, { width: columns, height: this.depth });
      this.#fresh = Infinity;
    }
    const percent = 100 / (view.high - view.low);
    canvas.style.left = `${(this.low - view.low) * percent}%`;
    canvas.style.width = `${(this.high - this.low) * percent}%`;
    canvas.style.height = `${this.depth * rowHeight}px`;
    const count = Math.min(this.#fresh, this.rows.length);
    if (!count) return;
    if (count < this.rows.length) this.#context.drawImage(canvas, 0, count);
    else this.#context.clearRect(0, 0, columns, this.depth);
    const image = new ImageData(columns, count), pixels = new Uint32Array(image.data.buffer);
    const gain = 25.5 / (this.top - this.floor), zero = 10 * this.floor;
    for (let y = 0; y < count; y++) {
      const row = this.rows[y];
      for (let x = 0; x < columns; x++) pixels[y * columns + x] = COLORS[clamp((row[x] - zero) * gain, 0, 255) | 0];
    }
    this.#context.putImageData(image, 0, 0);
    this.#fresh = 0;
  }

  #follow(row) {
    row.forEach((value, column) => {
      const level = value / 10, mean = this.mean[column] ?? level;
      this.mean[column] = mean + (level > mean + 10 ? 0.7 : 0.25) * (level - mean);
      this.peak[column] = Math.max(this.mean[column], (this.peak[column] ?? level) - 0.3);
    });
  }

  // From just under the noise to the strongest recent signal. Small changes would only flicker.
  #rescale() {
    const recent = this.rows.slice(0, ROWS_FOR_SCALE);
    const noises = recent.slice(0, 50).map((row) => row.noise).sort((a, b) => a - b);
    const strongest = Math.max(...recent.map((row) => row.top));
    const floor = Math.round(Math.max(noises[noises.length >> 2] - 4, strongest - MAX_RANGE));
    const top = Math.ceil(Math.max(strongest, floor + MIN_RANGE));
    if (Math.abs(floor - this.floor) < TOLERANCE && Math.abs(top - this.top) < TOLERANCE) return false;
    Object.assign(this, { floor, top });
    return true;
  }
}

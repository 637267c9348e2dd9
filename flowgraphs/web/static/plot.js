// The spectrum, the frequency axis and the channels' marks, above and over the waterfall.

import { byId, clamp, formatHertz, roundStep, setText, unitFor } from "./format.js";
import { PALETTE, Waterfall } from "./waterfall.js";

export const LABELS = 34; // Pixels of the strip that names the channels, in two lines.
const AXIS = 20, FONT = "11px system-ui, sans-serif", MIN_SPAN = 1 / 256;

export class Plot {
  element = byId("plot");
  waterfall = new Waterfall(byId("waterfall"));
  band = null; // {low, high} in Hz, as is the view.
  view = null;
  channels = [];
  chosen = null; // {frequency, width}, as is the draft that a drag makes.
  draft = null;
  maxRows = 1; // How many the server keeps.
  #request; #timer; #frame;
  #rowHeight = 1;
  #marksStale = true;

  // `request` asks the server for the rows of a view.
  constructor(request) {
    this.#request = request;
    byId("colors").getContext("2d").putImageData(PALETTE, 0, 0);
    new ResizeObserver(() => this.view && this.show(this.view.low, this.view.high)).observe(this.element);
    document.addEventListener("visibilitychange", () => this.subscribe());
  }

  setBand(band, span) {
    if (band.low === this.band?.low && band.high === this.band.high) return;
    const first = !this.band;
    this.band = band;
    const middle = clamp(band.center ?? 0, band.low + span / 2, band.high - span / 2);
    if (!first || !span) this.show(band.low, band.high);
    else this.show(...(Array.isArray(span) ? span : [middle - span / 2, middle + span / 2]));
  }

  show(low, high) {
    const whole = this.band.high - this.band.low, width = clamp(high - low, whole * MIN_SPAN, whole);
    low = clamp((low + high - width) / 2, this.band.low, this.band.high - width);
    this.view = { low, high: low + width };
    this.redraw();
    this.#timer ??= setTimeout(() => this.subscribe(), 120);
  }

  zoom(factor, about) {
    const { low, high } = this.view, whole = this.band.high - this.band.low;
    const chosen = this.chosen?.frequency;
    about ??= chosen > low && chosen < high ? chosen : (low + high) / 2;
    factor = Math.min(factor, (high - low) / (whole * MIN_SPAN));
    this.show(about + (low - about) / factor, about + (high - about) / factor);
  }

  pan(hertz) {
    this.show(this.view.low + hertz, this.view.high + hertz);
  }

  subscribe() {
    this.#timer = null;
    if (!this.view) return;
    const height = byId("fall").clientHeight;
    this.#rowHeight = height > 360 ? Math.max(2, Math.ceil(height / this.maxRows)) : 1;
    this.waterfall.depth = Math.max(Math.ceil(height / this.#rowHeight), 1);
    const columns = this.element.clientWidth * Math.min(devicePixelRatio, 2);
    this.#request(document.hidden ? null : [this.view.low, this.view.high, columns, this.waterfall.depth]);
  }

  get hertzPerPixel() { return (this.view.high - this.view.low) / this.element.clientWidth; }
  frequencyAt(x) { return this.view.low + x * this.hertzPerPixel; }

  // The channel whose centre is nearest, of those that cover this pixel.
  channelAt(x) {
    const frequency = this.frequencyAt(x), slack = 4 * this.hertzPerPixel;
    const distance = (channel) => Math.abs(channel.frequency - frequency);
    return this.channels.filter((c) => distance(c) < c.width / 2 + slack).sort((a, b) => distance(a) - distance(b))[0];
  }

  redraw({ marks = true } = {}) {
    this.#marksStale ||= marks;
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      if (!this.view) return;
      const scale = 1 / this.hertzPerPixel, x = (hertz) => (hertz - this.view.low) * scale;
      this.waterfall.draw(this.view, this.#rowHeight);
      this.#drawSpectrum(x);
      if (this.#marksStale) this.#drawMarks(x);
      this.#marksStale = false;
      setText(byId("scale-low"), `${this.waterfall.floor}`);
      setText(byId("scale-high"), `${this.waterfall.top} dBFS`);
    });
  }

  #drawSpectrum(x) {
    const [pen, width, height] = cleared(byId("spectrum"));
    const { mean, peak, low, high, floor, top } = this.waterfall, bottom = height - AXIS;
    const lowest = floor - 6, range = top + 6 - lowest;
    const y = (level) => bottom - clamp((level - lowest) / range, 0, 1) * (bottom - LABELS);
    const trace = (levels) => {
      const path = new Path2D(), step = (high - low) / levels.length;
      levels.forEach((level, column) => path.lineTo(x(low + (column + 0.5) * step), y(level)));
      return path;
    };
    const levelStep = roundStep(range * 22 / Math.max(bottom - LABELS, 22));
    const levels = multiples(levelStep, lowest + 2, top + 3);
    const [unit, prefix] = unitFor(Math.max(-this.view.low, this.view.high));
    const { ticks, tickText } = this.#ticks(pen, unit);
    pen.fillStyle = "#ffffff14";
    for (const level of levels) pen.fillRect(0, Math.round(y(level)), width, 1);
    for (const tick of ticks) pen.fillRect(Math.round(x(tick)), LABELS, 1, bottom - LABELS + 4);

    pen.strokeStyle = "#fca50a70";
    pen.stroke(trace(peak));
    const line = trace(mean);
    pen.strokeStyle = "#7cc4ff";
    pen.stroke(line);
    line.lineTo(x(high), bottom);
    line.lineTo(x(low), bottom);
    pen.fillStyle = "#4a9eea38";
    pen.fill(line);

    pen.fillStyle = "#a9b5c9";
    for (const level of levels) pen.fillText(level, 4, y(level) - 6);
    pen.fillText(`${prefix}Hz`, 4, bottom + 12);
    const margin = 10 + pen.measureText(`${prefix}Hz`).width;
    pen.textAlign = "center";
    for (const tick of ticks) {
      const half = pen.measureText(tickText(tick)).width / 2;
      if (x(tick) - half > margin && x(tick) + half < width) pen.fillText(tickText(tick), x(tick), bottom + 12);
    }
  }

  // A tick every 85 pixels or more, but on a narrow screen as many as have room for their text.
  #ticks(pen, unit) {
    const { low, high } = this.view, width = this.element.clientWidth;
    for (let step = roundStep(Math.min(85, width / 12) * this.hertzPerPixel); ; step = roundStep(1.1 * step)) {
      const digits = Math.max(Math.ceil(Math.log10(unit / step) - 1e-9), 0), tickText = (tick) => (tick / unit).toFixed(digits);
      const room = Math.max(...[low, high].map((edge) => pen.measureText(tickText(edge)).width)) + 8;
      if (!(step < room * this.hertzPerPixel)) return { ticks: multiples(step, low, high), tickText };
    }
  }

  // Each name takes the first free place of: over its channel, then to either side, in two lines.
  #drawNames(pen, x, channels) {
    const width = this.element.clientWidth, lines = [[], []];
    const distinct = new Map(); // A channel that is in several groups is named once.
    for (const c of channels.filter((c) => c.name && x(c.frequency) >= 0 && x(c.frequency) <= width)) {
      const identity = `${c.frequency} ${c.name}`;
      if (c === this.chosen || !distinct.has(identity)) distinct.set(identity, c);
    }
    const named = [...distinct.values()];
    const middles = named.map((c) => x(c.frequency));
    const order = [...named.keys()].sort((a, b) => (named[b] === this.chosen) - (named[a] === this.chosen) || a - b);
    for (const place of order) {
      const middle = middles[place], gap = (step) => Math.abs((middles[place + step] ?? Infinity) - middle);
      const text = fitted(pen, named[place].name, clamp(Math.min(gap(-2), gap(2)) - 6, 60, 200));
      const size = pen.measureText(text).width;
      const places = [0.5, 0, 1].flatMap((share) => lines.map((line) => [line, clamp(middle - share * size, 2, width - size - 2)]));
      const [line, left] = places.find(([line, left]) => line.every(([from, to]) => left > to + 5 || left + size < from - 5)) ?? [];
      if (!line) continue;
      line.push([left, left + size]);
      pen.fillStyle = named[place] === this.chosen ? "#fca50a" : "#e4e9f2";
      pen.fillText(text, left + size / 2, line === lines[0] ? LABELS - 11 : LABELS - 25);
    }
  }

  #drawMarks(x) {
    const [pen, width, height] = cleared(byId("marks")), bottom = byId("fall").offsetTop - AXIS;
    const edges = (channel) => {
      const left = x(channel.frequency - channel.width / 2);
      return [left, Math.max(x(channel.frequency + channel.width / 2) - left, 1)];
    };
    pen.textAlign = "center";
    const visible = this.channels.filter((c) => c.frequency + c.width > this.view.low && c.frequency - c.width < this.view.high);
    for (const channel of visible) {
      const [left, size] = edges(channel);
      pen.fillStyle = channel.active ? "#45d3941c" : "#ffffff0b";
      pen.fillRect(left, LABELS, size, bottom - LABELS);
      pen.fillStyle = channel.active ? "#45d394" : "#56637b";
      pen.fillRect(left, LABELS - 3, size, 3);
    }
    this.#drawNames(pen, x, visible);
    for (const [channel, color] of [[this.chosen, "#fca50a"], [this.draft, "#6cb6ff"]]) {
      if (!channel) continue;
      const [left, size] = edges(channel);
      pen.fillStyle = `${color}1c`;
      pen.fillRect(left, LABELS, size, height);
      pen.fillStyle = color;
      pen.fillRect(left, LABELS - 3, size, 3);
      for (const edge of [left, left + size - 1]) pen.fillRect(Math.round(edge), LABELS, 1, height);
    }
    if (this.draft) {
      const text = `${formatHertz(this.draft.frequency)}, ${formatHertz(this.draft.width)} wide`;
      const half = pen.measureText(text).width / 2 + 6, middle = clamp(x(this.draft.frequency), half, width - half);
      pen.fillRect(middle - half, bottom, 2 * half, AXIS);
      pen.fillStyle = "#06121f";
      pen.fillText(text, middle, bottom + 11);
    }
  }
}

function cleared(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas, pen = canvas.getContext("2d");
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: FONT, textAlign: "left", textBaseline: "middle" });
  return [pen, width, height];
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  return Array.from({ length: clamp(count, 0, 200) || 0 }, (_, k) => (first + k) * step);
}

function fitted(pen, text, room) {
  const { width } = pen.measureText(text);
  return width <= room ? text : `${text.slice(0, Math.max(text.length * room / width - 1.5, 1)).trimEnd()}…`;
}

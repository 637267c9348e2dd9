// The list of channels, the counters and the decoders' lines. All of it is set as text.

import { byId, clamp, formatDuration, formatHertz, setText, unitFor } from "./format.js";

const MAX_ROWS = 200, FULL_BAR_DB = 60;
const ORDERS = {
  name: (a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }),
  frequency: (a, b) => a.frequency - b.frequency,
  level: (a, b) => (b.level ?? -999) - (a.level ?? -999),
  last_active: (a, b) => b.active - a.active || (a.active ? 0 : (b.last_active ?? 0) - (a.last_active ?? 0)),
};

export class ChannelTable {
  #rows = new Map();
  #order = "frequency";
  #shown = [{ channels: [] }];
  #pick;

  constructor(pick) {
    this.#pick = pick;
    byId("filter").oninput = () => this.show(...this.#shown);
    for (const button of document.querySelectorAll("[data-sort]")) {
      button.onclick = () => {
        this.#order = button.dataset.sort;
        document.querySelector("[aria-sort]").removeAttribute("aria-sort");
        button.parentNode.setAttribute("aria-sort", /name|frequency/.test(this.#order) ? "ascending" : "descending");
        this.show(...this.#shown);
      };
    }
  }

  show(status, chosenKey, lockout = new Set()) {
    this.#shown = [status, chosenKey, lockout];
    const { channels, time } = status, body = byId("rows"), wanted = byId("filter").value.toLowerCase();
    const [unit, prefix] = unitFor(Math.max(...channels.map((c) => Math.abs(c.frequency)), channels.length ? 0 : 1e6));
    const step = [1000, 100, 10].find((step) => channels.every((c) => Math.round(c.frequency) % step === 0)) ?? 1;
    const number = (channel) => (channel.frequency / unit).toFixed(Math.max(Math.log10(unit / step), 0));
    const matching = channels.filter((c) => `${c.name} ${number(c)} ${c.group ?? ""}`.toLowerCase().includes(wanted));
    const listed = matching.sort(ORDERS[this.#order]).slice(0, MAX_ROWS);
    const rows = new Map(listed.map(({ key }) => [key, this.#rows.get(key) ?? this.#newRow()]));
    for (const [key, row] of this.#rows) if (!rows.has(key)) row.remove();
    this.#rows = rows;
    listed.forEach((channel, place) => {
      const row = rows.get(channel.key), { active, last_active: last } = channel;
      const activity = active ? "now" : last === null ? "–" : formatDuration(time - last);
      [channel.name, number(channel), channel.level?.toFixed(0) ?? "–", activity].forEach((text, k) => setText(row.cells[k], text));
      row.channel = channel;
      row.cells[0].dataset.group = channel.group ?? "";
      row.title = `${channel.name} ${formatHertz(channel.width)} wide`.trim();
      row.cells[2].style.setProperty("--bar", `${clamp(channel.above_noise / FULL_BAR_DB, 0, 1) * 100}%`);
      row.classList.toggle("active", active);
      row.classList.toggle("locked", lockout.has(Math.round(channel.frequency)));
      row.classList.toggle("chosen", channel.key === chosenKey);
      if (body.children[place] !== row) body.insertBefore(row, body.children[place] ?? null);
    });
    setText(byId("unit"), `${prefix}Hz`);
    setText(byId("count"), `${channels.length}`);
    const rest = matching.length - listed.length;
    setText(byId("more"), rest ? `${rest} more: filter or sort to find them.` : listed.length ? "" : "No channels.");
  }

  #newRow() {
    const row = document.createElement("tr");
    for (let k = 0; k < 4; k++) row.insertCell();
    row.tabIndex = 0;
    row.onclick = () => this.#pick(row.channel);
    row.onkeydown = (event) => { if (event.key === "Enter") row.click(); };
    return row;
  }
}

let steadyRate = 0;
export function showCounters(status) {
  // The measured rate wanders with the size of the chunks. A band's own rate is exact.
  if (Math.abs(status.rate - steadyRate) > 0.05 * steadyRate) steadyRate = Number(status.rate.toPrecision(2));
  byId("rate").title = `Measured: ${formatHertz(Number(status.rate.toPrecision(3)), "S/s")}`;
  byId("rate").classList.toggle("bad", status.seconds > 5 && status.rate < 0.8 * status.band?.rate);
  const texts = {
    center: status.band?.center == null ? "–" : formatHertz(status.band.center),
    rate: formatHertz(status.band?.rate ?? steadyRate, "S/s"),
    level: status.level === null ? "silent" : `${status.level.toFixed(0)} dBFS`,
    load: `${Math.round(100 * status.load)}%`,
    lost: status.lost.toLocaleString("en", { notation: "compact" }),
    uptime: formatDuration(status.seconds),
  };
  for (const [id, text] of Object.entries(texts)) setText(byId(id), text);
  byId("lost").classList.toggle("bad", status.lost > 0);
  byId("load").classList.toggle("bad", status.load > 0.9);
  const troubles = Object.entries(status.counters).flatMap(([block, counters]) =>
    Object.entries(counters).filter(([, count]) => count)
      .map(([what, count]) => `${block}: ${what.replaceAll("_", " ")} ${count.toLocaleString("en")}`));
  setText(byId("counters"), troubles.join(" · "));
  byId("counters").hidden = !troubles.length;
}

export function showLines(lines, channels) {
  byId("decoded").hidden = !lines.length;
  byId("lines").replaceChildren(...lines.reverse().map(({ time, frequency, text }) => {
    const item = document.createElement("li"), source = document.createElement("span");
    const name = channels.find((c) => Math.abs(c.frequency - frequency) < 1)?.name || formatHertz(frequency);
    source.textContent = `${new Date(1000 * time).toLocaleTimeString("en-GB")} ${name}  `;
    item.append(source, text);
    return item;
  }));
}

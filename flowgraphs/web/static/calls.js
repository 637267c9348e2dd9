// The list of calls, which play on a click. All of it is set as text.

import { byId, formatHertz, notify, setText } from "./format.js";

const PAGE = 50, MOST = 1000, REFRESH_MS = 2000;
const identity = (call) => JSON.stringify([call.folder, call.file, call.sample]);

export class CallList {
  #link; #on; #timer; #asked;
  #rows = new Map();
  #channels = new Map(); // The text of each choice, by its frequency or else its name.
  #limit = PAGE;
  #chosen = null;
  #queue = []; // The calls that Play all has yet to play, the next one last.
  #audio = byId("call-audio");

  // `on` has mode(call), for IQ, and play(), which is told when a call begins.
  constructor(link, on) {
    this.#link = link;
    this.#on = on;
    this.#audio.onplay = on.play;
    this.#audio.onerror = () => notify(`This browser cannot play the call: ${this.#audio.error.message}`);
    this.#audio.onended = () => this.#playNext();
    for (const id of ["call-channel", "call-start", "call-end"]) {
      byId(id).onchange = () => this.#refresh(timeIn("call-start") ? MOST : PAGE);
    }
    byId("play-all").onclick = () => this.#playInTurn([...this.#rows.values()]);
    byId("older").onclick = () => {
      if (this.#limit < MOST) return this.#refresh(Math.min(2 * this.#limit, MOST));
      const time = new Date([...this.#rows.values()].at(-1).call.time);
      byId("call-end").value = new Date(time - 60000 * time.getTimezoneOffset()).toISOString().slice(0, 16);
      this.#refresh(PAGE);
    };
  }

  set enabled(enabled) {
    byId("calls").hidden = !enabled;
    this.stop();
    if (!enabled) return;
    this.#json("calls/channels").then((channels) => this.#offer(channels), () => {});
    this.#refresh();
  }

  // Stops asking for new calls.
  stop() {
    clearTimeout(this.#timer);
    this.#asked = null;
  }

  set volume(position) { this.#audio.volume = position ** 2; }

  pause() { this.#audio.pause(); }

  async #json(path) { return (await this.#link.fetch(path)).json(); }

  async #refresh(limit = this.#limit) {
    clearTimeout(this.#timer);
    const query = this.#asked = new URLSearchParams({ limit: this.#limit = limit });
    const channel = byId("call-channel").value, start = timeIn("call-start"), end = timeIn("call-end");
    if (channel) query.set("channel", channel);
    if (start) query.set("start", start.toISOString());
    if (end) query.set("end", new Date(end.getTime() + 60000).toISOString());
    const calls = document.hidden ? null : await this.#json(`calls?${query}`).catch(() => null);
    if (query !== this.#asked) return;
    if (calls) this.#show(calls);
    this.#timer = setTimeout(() => this.#refresh(), REFRESH_MS);
  }

  #offer(channels) {
    const select = byId("call-channel"), known = this.#channels.size;
    for (const { name, frequency } of channels) {
      const value = frequency === null ? name : `${frequency}Hz`;
      if (value && !this.#channels.has(value)) this.#channels.set(value, name || formatHertz(frequency));
    }
    if (this.#channels.size === known) return;
    const { value } = select, sorted = [...this.#channels].sort((a, b) => a[1].localeCompare(b[1], undefined, { numeric: true }));
    select.replaceChildren(select.options[0], ...sorted.map(([value, text]) => new Option(text, value)));
    select.value = value;
  }

  #show(calls) {
    const body = byId("call-rows");
    const rows = new Map(calls.map(identity).map((key) => [key, this.#rows.get(key) ?? this.#newRow()]));
    for (const [key, row] of this.#rows) if (!rows.has(key)) row.remove();
    this.#rows = rows;
    calls.forEach((call, place) => {
      const row = rows.get(identity(call)), where = call.frequency === null ? "" : formatHertz(call.frequency);
      const texts = [`${call.name || where} ${call.tone ?? ""}`.trim(), timeOf(call), `${call.seconds.toFixed(call.seconds < 100 ? 1 : 0)} s`, call.level?.toFixed(0) ?? "–"];
      texts.forEach((text, k) => setText(row.cells[k], text));
      Object.assign(row, { call, title: `${where} ${call.file}`.trim() });
      row.cells[3].title = "dBFS";
      row.classList.toggle("chosen", identity(call) === this.#chosen);
      if (body.children[place] !== row) body.insertBefore(row, body.children[place] ?? null);
    });
    byId("no-calls").hidden = calls.length > 0;
    byId("play-all").disabled = !calls.length;
    byId("older").hidden = calls.length < this.#limit || (this.#limit === MOST && !calls.at(-1).time);
    this.#offer(calls);
  }

  #newRow() {
    const row = document.createElement("tr");
    for (let k = 0; k < 4; k++) row.insertCell();
    row.tabIndex = 0;
    row.onclick = () => this.#playInTurn([row]);
    row.onkeydown = (event) => { if (event.key === "Enter") row.click(); };
    return row;
  }

  #playInTurn(rows) {
    this.#queue = rows.map((row) => row.call);
    this.#playNext();
  }

  #playNext() {
    const call = this.#queue.pop();
    if (!call) return;
    this.#play(call).catch((error) => {
      if (error.name === "AbortError") return;
      notify(error.message);
      this.#playNext();
    });
  }

  // An audio element cannot send the token, so the call is fetched first.
  async #play(call) {
    const chosen = this.#chosen = identity(call), { folder, file, sample = 0 } = call;
    for (const [key, row] of this.#rows) row.classList.toggle("chosen", key === chosen);
    const query = new URLSearchParams({ folder, file, sample, mode: this.#on.mode(call) });
    const audio = await (await this.#link.fetch(`calls/audio?${query}`)).blob();
    if (chosen !== this.#chosen) return;
    URL.revokeObjectURL(this.#audio.src);
    Object.assign(this.#audio, { src: URL.createObjectURL(audio), hidden: false });
    await this.#audio.play();
  }
}

// The local time in a field, or null while it is empty or half typed.
function timeIn(id) {
  const time = new Date(byId(id).value);
  return time.getFullYear() >= 1970 && time.getFullYear() < 2200 ? time : null;
}

function timeOf({ time, offset }) {
  if (!time) return `at ${offset.toFixed(1)} s`;
  const date = new Date(time), clock = date.toLocaleTimeString("en-GB"), now = new Date();
  if (date.toDateString() === now.toDateString()) return clock;
  if (date.getFullYear() !== now.getFullYear()) return `${date.toLocaleDateString("sv")} ${clock.slice(0, 5)}`;
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${clock}`;
}

// The connection to the server, which comes back by itself. client.py describes the messages.

import { saved } from "./format.js";

const ALL_ROWS = 1, AUDIO = 2, HEADER_BYTES = 32, GOING_AWAY = 1001;
const SILENCE_MS = 12000, RETRY_MS = 2000;

export class Link {
  #on; #socket; #timer;
  #token = saved.get("token") ?? "";
  #ended = false;

  // `on` has the handlers: settings, open, lost, message, rows and audio.
  constructor(on) {
    this.#on = on;
  }

  async connect(token = this.#token) {
    this.#drop();
    this.#token = token;
    let settings;
    try {
      settings = await (await this.fetch("settings", { signal: AbortSignal.timeout(SILENCE_MS) })).json();
    } catch {
      return this.#lose();
    }
    this.#on.settings(settings);
    if (settings.locked) return;
    saved.set("token", token);
    this.#drop();
    if (settings.callsOnly) return;
    const url = new URL("live", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    const hex = [...token].map((letter) => letter.charCodeAt(0).toString(16)).join("");
    const socket = this.#socket = new WebSocket(url, ["phasebank", `token.${hex}`]);
    socket.binaryType = "arraybuffer";
    socket.onopen = () => { this.#ended = false; this.#on.open(); };
    socket.onclose = ({ code }) => { this.#ended = code === GOING_AWAY; this.#lose(); };
    socket.onmessage = ({ data }) => this.#receive(data);
    this.#watch();
  }

  send(request) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(request));
  }

  async fetch(path, options = {}) {
    const headers = { ...options.headers, ...(this.#token && { Authorization: `Bearer ${this.#token}` }) };
    const reply = await fetch(path, { ...options, headers });
    if (!reply.ok) throw new Error(await reply.text());
    return reply;
  }

  // Sends a request of the control protocol, and throws the reason if it is refused.
  async control(request, path = "control") {
    const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(request) };
    const reply = await (await this.fetch(path, options)).json();
    if (!reply.ok) throw new Error(reply.error);
    return reply;
  }

  #receive(data) {
    this.#watch();
    if (typeof data === "string") return this.#on.message(JSON.parse(data));
    const [kind, low, high, columns] = new Float64Array(data, 0, 4);
    const values = new Int16Array(data, HEADER_BYTES);
    if (kind === AUDIO) this.#on.audio(values);
    else this.#on.rows({ low, high, columns, values, replace: kind === ALL_ROWS });
  }

  // A link that has gone dead, as when Wi-Fi drops, does not close.
  #watch() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#lose(), SILENCE_MS);
  }

  #lose() {
    this.#drop();
    this.#on.lost(this.#ended);
    this.#timer = setTimeout(() => this.connect(), RETRY_MS);
  }

  #drop() {
    clearTimeout(this.#timer);
    if (!this.#socket) return;
    this.#socket.onclose = this.#socket.onmessage = this.#socket.onopen = null;
    this.#socket.close();
    this.#socket = null;
  }
}

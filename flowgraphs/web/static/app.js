// Joins the parts of the page.

import { readAddress, writeAddress } from "./address.js";
import { CallList } from "./calls.js";
import { Adder, attachRadio } from "./dialogs.js";
import { byId, formatHertz, notify, parseHertz, saved, setText } from "./format.js";
import { attachGestures } from "./gestures.js";
import { Link } from "./link.js";
import { Plot } from "./plot.js";
import { Selection } from "./selection.js";
import { Speaker } from "./speaker.js";
import { ChannelTable, showCounters, showLines } from "./tables.js";

const AUTO = 2; // The threshold slider's lowest position.

let settings = {}, status = { channels: [] };
let playing = false, following = null; // The key of the channel that a scan is on.
let address = readAddress(); // Until there is a status to apply it to.

const selection = new Selection();
const speaker = new Speaker();
const plot = new Plot((view) => link.send({ view }));
const table = new ChannelTable(pick);
const link = new Link({
  settings: applySettings,
  open() {
    document.body.classList.remove("offline");
    plot.subscribe();
    listen(playing);
  },
  lost(ended) {
    document.body.classList.add("offline");
    calls.stop();
    following = null;
    tell(ended ? "The receiver has stopped. Waiting for it to return…" : "Connection lost. Trying again…");
  },
  message(message) {
    if (message.lines) return showLines(message.lines, status.channels);
    if ("following" in message) {
      following = message.following;
      return render();
    }
    if ("error" in message) {
      notify(message.error);
      return listen(false);
    }
    status = message;
    tell(status.samples ? "" : "Waiting for samples…");
    byId("band").hidden = !status.band;
    if (status.band) plot.setBand(status.band, settings.span);
    showCounters(status);
    if (address && status.samples) applyAddress();
    if (selection.target && "key" in selection.target && !chosenChannel()) choose(null);
    render();
  },
  rows(rows) {
    plot.waterfall.take(rows);
    plot.redraw({ marks: false });
  },
  audio(samples) {
    if (playing) speaker.play(samples);
  },
});
const adder = new Adder(link, plot);
const calls = new CallList(link, {
  mode: (call) => selection.modeFor(channelAt(call.frequency), settings) ?? selection.mode,
  play: () => listen(false),
});

function tell(text) {
  setText(byId("connection"), text);
  byId("connection").hidden = !text;
}

function applySettings(given) {
  settings = given;
  byId("login").hidden = !settings.locked;
  document.querySelector("main").hidden = settings.locked;
  document.body.classList.toggle("calls-only", Boolean(settings.callsOnly));
  calls.enabled = settings.calls;
  byId("radio").hidden = !settings.tunable;
  if (settings.locked) return tell(byId("token").value ? "That is not the token." : "This receiver needs its token.");
  selection.mode ??= settings.mode;
  plot.maxRows = settings.rows;
  setText(byId("title"), settings.title || "phasebank");
  document.title = settings.title ? `${settings.title} – phasebank` : "phasebank";
  byId("add").hidden = !settings.editable;
  byId("unlock").hidden = !settings.readOnly;
  const zoom = matchMedia("(pointer: coarse)").matches ? "Pinch" : "Scroll";
  setText(byId("hint"), `${zoom} to zoom. ${settings.editable ? "Drag the waterfall to add a channel, or a name to retune." : "Drag to pan."}`);
  byId("modes").replaceChildren(...Object.keys(settings.widths).map((name) => {
    const button = Object.assign(document.createElement("button"), { value: name, textContent: name.toUpperCase() });
    button.onclick = () => {
      selection.mode = name;
      if (chosenChannel()) selection.modeOf.set(chosenChannel().key, name);
      listen(selection.scanning || Boolean(selection.target));
    };
    return button;
  }));
  if (settings.callsOnly) {
    byId("band").hidden = true;
    tell("");
    render();
  }
}

// A browser plays nothing before a click, so this only selects.
function applyAddress() {
  const { channel: wanted, frequency = wanted, group, mode, scan, view } = address, channel = channelAt(wanted, group);
  address = null;
  selection.scanning = scan;
  selection.target = scan || frequency === undefined ? null : channel ? { key: channel.key } : { frequency };
  const known = Object.hasOwn(settings.widths, mode);
  if (channel && known) selection.modeOf.set(channel.key, mode);
  selection.mode = known ? mode : selection.modeFor(channel, settings) ?? selection.mode;
  if (view && plot.band) plot.show(...view);
  listen(playing && (scan || Boolean(selection.target)));
}

function keepAddress() {
  const { scanning, target, mode } = selection, channel = scanning ? null : chosenChannel(), { view, band } = plot;
  const zoomed = view && view.high - view.low < 0.999 * (band.high - band.low);
  writeAddress({
    channel: channel?.frequency, group: channel?.group, frequency: target?.frequency, scan: scanning && 1,
    mode: (scanning || target) && mode, view: zoomed && [view.low, view.high].map(Math.round).join(),
  });
}

function channelAt(hertz, group) {
  const near = status.channels.filter(({ frequency }) => Math.abs(frequency - hertz) < 1);
  return near.find((channel) => channel.group === group) ?? near[0];
}

const isLocked = (channel) => selection.lockout.has(Math.round(channel.frequency));
function chosenChannel() {
  const channel = status.channels.find(({ key }) => key === (selection.scanning ? following : selection.target?.key));
  return channel && selection.scanning && isLocked(channel) ? undefined : channel;
}

function render() {
  const { target, scanning, hold, lockout } = selection, channel = chosenChannel();
  const mode = (scanning && selection.modeFor(channel, settings)) || selection.mode;
  const chosen = plot.chosen = channel ?? (target?.frequency === undefined ? null : { ...target, width: settings.widths[mode] });
  plot.channels = status.channels;
  plot.redraw();
  table.show(status, channel?.key, lockout);
  const where = chosen && formatHertz(chosen.frequency), width = chosen && `${formatHertz(chosen.width)} wide${chosen.group ? ` · group ${chosen.group}` : ""}`;
  const idle = scanning ? [playing ? "Scanning…" : "Scan", `${status.channels.filter((c) => !isLocked(c)).length} of ${status.channels.length} channels`]
    : ["Pick a channel", status.band ? "or any place in the band" : ""];
  setText(byId("tuned-name"), chosen ? chosen.name || where : idle[0]);
  setText(byId("tuned-frequency"), chosen ? (chosen.name ? `${where} · ${width}` : width) : idle[1]);
  setText(byId("play"), playing ? "Stop" : "Listen");
  byId("play").disabled = !(chosen || scanning);
  for (const button of byId("modes").children) button.setAttribute("aria-pressed", button.value === mode);

  byId("scan").setAttribute("aria-pressed", scanning);
  byId("scan").disabled = !(scanning || status.channels.length);
  byId("scanning").hidden = !scanning;
  byId("hold").setAttribute("aria-pressed", hold !== null);
  byId("hold").disabled = !channel && hold === null;
  byId("lockout").disabled = !channel;
  byId("unlock-all").hidden = !lockout.size;
  setText(byId("unlock-all"), `Unlock ${lockout.size}`);

  const { on, threshold } = selection.squelchFor(scanning ? null : channel, settings);
  Object.assign(byId("squelch"), { checked: on, disabled: scanning });
  if (selection.squelch.threshold === undefined) byId("threshold").value = threshold === "auto" ? AUTO : threshold;
  setText(byId("threshold-text"), !on ? "off" : threshold === "auto" ? "auto" : `${threshold} dB`);

  byId("retune").hidden = byId("remove").hidden = !(settings.editable && channel) || scanning;
  const field = byId("retune-to");
  if (chosen && !scanning && field.dataset.shown !== where) field.value = field.dataset.shown = where;
  if (!address) keepAddress();
}

// With `smoothly`, what is queued plays on: a scan takes new settings in mid-call.
function listen(wanted, smoothly = false) {
  playing = wanted;
  if (!smoothly) speaker.silence();
  if (!playing) following = null;
  if (playing) {
    calls.pause();
    speaker.start(settings.audioRate);
  }
  link.send({ listen: playing ? selection.request(chosenChannel(), settings) : null });
  render();
}

function choose(target, scanning = false) {
  Object.assign(selection, { target, scanning, hold: null });
  following = address = null; // A choice takes the place of an address that is still waiting.
  listen(scanning || Boolean(target));
}

function reveal(frequency) {
  const { view } = plot;
  if (view && (frequency < view.low || frequency > view.high)) plot.pan(frequency - (view.low + view.high) / 2);
}

function pick(channel) {
  selection.mode = selection.modeFor(channel, settings) ?? selection.mode;
  reveal(channel.frequency);
  choose({ key: channel.key });
}

function goTo(frequency) {
  const channel = channelAt(frequency, chosenChannel()?.group), { band } = status;
  if (channel) return pick(channel);
  if (!band) return notify(`No channel is at ${formatHertz(frequency)}.`);
  if (frequency < band.low || frequency > band.high) {
    return notify(`${formatHertz(frequency)} is not inside the band, which runs from ${formatHertz(band.low)} to ${formatHertz(band.high)}.`);
  }
  reveal(frequency);
  choose({ frequency });
}

const change = (request) => link.control(request).catch((error) => notify(error.message));
const retune = (channel, frequency) => change({ command: "retune", channel: channel.key, frequency });

function offerToAdd(draft) {
  plot.draft = draft;
  plot.redraw();
  adder.open(settings, draft, chosenChannel()?.group, selection.mode);
}

function setSquelch(squelch) {
  Object.assign(selection.squelch, squelch);
  listen(playing, selection.scanning);
}
const slid = () => byId("threshold").valueAsNumber === AUTO ? "auto" : byId("threshold").valueAsNumber;

attachGestures(plot, {
  editable: () => settings.editable,
  tune: (frequency) => choose({ frequency }),
  add: offerToAdd,
  pick,
  retune,
});
attachRadio(link);
byId("add").onclick = () => offerToAdd(chosenChannel() ? null : plot.chosen);
byId("remove").onclick = () => change({ command: "remove", channel: selection.target.key });
byId("editor").onsubmit = (event) => {
  event.preventDefault();
  const frequency = parseHertz(byId("retune-to").value, status.band?.high ?? status.channels[0]?.frequency);
  if (Number.isNaN(frequency)) notify("Write a frequency like 162.025 or 162.025 MHz.");
  else if (event.submitter === byId("retune")) retune(selection.target, frequency);
  else goTo(frequency);
};
byId("play").onclick = () => listen(!playing);
byId("scan").onclick = () => choose(null, !selection.scanning);
byId("hold").onclick = () => {
  selection.hold = selection.hold === null ? Math.round(chosenChannel().frequency) : null;
  listen(playing, true);
};
byId("lockout").onclick = () => {
  selection.setLockout([...selection.lockout, Math.round(chosenChannel().frequency)]);
  selection.hold = null;
  listen(playing);
};
byId("unlock-all").onclick = () => {
  selection.setLockout([]);
  listen(playing, true);
};
byId("squelch").onchange = () => setSquelch({ on: byId("squelch").checked });
byId("threshold").onchange = () => setSquelch({ on: true, threshold: slid() });
byId("threshold").oninput = () => {
  selection.squelch = { on: true, threshold: slid() };
  render();
};
calls.volume = speaker.volume = Number(byId("volume").value = saved.get("volume") ?? byId("volume").value);
byId("volume").oninput = ({ target: { value } }) => saved.set("volume", calls.volume = speaker.volume = value);
byId("plan").onclick = () => link.fetch("plan.csv").then((reply) => reply.blob()).then((plan) => {
  const href = URL.createObjectURL(plan);
  Object.assign(document.createElement("a"), { href, download: "plan.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}, (error) => notify(error.message));
byId("unlock").onclick = () => { byId("login").hidden = false; };
byId("login").onsubmit = async (event) => {
  event.preventDefault();
  await link.connect(byId("token").value);
  if (settings.readOnly) notify("Still read-only: changes need the token that the receiver was started with.");
};
addEventListener("hashchange", () => { address = readAddress(); });

link.connect();

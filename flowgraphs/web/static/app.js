// Joins the parts of the page, and holds what the user has chosen.

import { byId, formatHertz, notify, saved, setText } from "./format.js";
import { attachGestures } from "./gestures.js";
import { Link } from "./link.js";
import { Plot } from "./plot.js";
import { Speaker } from "./speaker.js";
import { ChannelTable, showCounters, showLines } from "./tables.js";

let settings = {}, status = { channels: [] };
let target = null; // {key} for a channel, or {frequency} for any place in the band.
let mode = null, playing = false;
const modeOf = new Map(); // The user's choice for a channel, by its key.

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
    tell(ended ? "The receiver has stopped. Waiting for it to return…" : "Connection lost. Trying again…");
  },
  message(message) {
    if (message.lines) return showLines(message.lines, status.channels);
    if ("error" in message) {
      notify(message.error);
      return listen(false);
    }
    status = message;
    tell(status.samples ? "" : "Waiting for samples…");
    byId("band").hidden = !status.band;
    if (status.band) plot.setBand(status.band, settings.span);
    showCounters(status);
    if (target && "key" in target && !chosenChannel()) choose(null);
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

function tell(text) {
  setText(byId("connection"), text);
  byId("connection").hidden = !text;
}

function applySettings(given) {
  settings = given;
  byId("login").hidden = !settings.locked;
  document.querySelector("main").hidden = settings.locked;
  if (settings.locked) return tell(byId("token").value ? "That is not the token." : "This receiver needs its token.");
  mode ??= settings.mode;
  plot.maxRows = settings.rows;
  setText(byId("title"), settings.title || "phasebank");
  document.title = settings.title ? `${settings.title} – phasebank` : "phasebank";
  byId("add").hidden = !settings.editable;
  byId("unlock").hidden = !settings.readOnly;
  byId("grouping").hidden = fields.group.disabled = !settings.groups;
  fields.group.replaceChildren(...(settings.groups ?? []).map((name) => new Option(name, name)));
  const zoom = matchMedia("(pointer: coarse)").matches ? "Pinch" : "Scroll";
  setText(byId("hint"), `${zoom} to zoom. ${settings.editable ? "Drag the waterfall to add a channel, or a name to retune." : "Drag to pan."}`);
  byId("modes").replaceChildren(...Object.keys(settings.widths).map((name) => {
    const button = Object.assign(document.createElement("button"), { value: name, textContent: name.toUpperCase() });
    button.onclick = () => {
      mode = name;
      modeOf.set(target?.key, name);
      listen(Boolean(target));
    };
    return button;
  }));
}

const chosenChannel = () => status.channels.find(({ key }) => key === target?.key);

function render() {
  const channel = chosenChannel();
  const chosen = plot.chosen = channel ?? (target?.frequency === undefined ? null : { ...target, width: settings.widths[mode] });
  plot.channels = status.channels;
  plot.redraw();
  table.show(status, target?.key);
  const where = chosen && formatHertz(chosen.frequency), width = chosen && `${formatHertz(chosen.width)} wide${chosen.group ? ` · group ${chosen.group}` : ""}`;
  setText(byId("tuned-name"), chosen ? chosen.name || where : "Pick a channel to hear it");
  setText(byId("tuned-frequency"), chosen ? (chosen.name ? `${where} · ${width}` : width) : status.band ? "or any place in the band" : "");
  setText(byId("play"), playing ? "Stop" : "Listen");
  byId("play").disabled = !chosen;
  for (const button of byId("modes").children) button.setAttribute("aria-pressed", button.value === mode);
  byId("editor").hidden = !(settings.editable && channel);
  const field = byId("retune-to");
  if (channel && field.dataset.shown !== where) field.value = field.dataset.shown = where;
}

function listen(wanted) {
  playing = wanted;
  speaker.silence();
  if (playing) speaker.start(settings.audioRate);
  link.send({ listen: playing ? { ...target, mode, squelch: byId("squelch").checked } : null });
  render();
}

function choose(chosen) {
  target = chosen;
  listen(Boolean(chosen));
}

function pick(channel) {
  const planned = Object.hasOwn(settings.widths, channel.mode) ? channel.mode : null;
  mode = modeOf.get(channel.key) ?? planned ?? mode;
  const { view } = plot;
  if (view && (channel.frequency < view.low || channel.frequency > view.high)) {
    plot.pan(channel.frequency - (view.low + view.high) / 2);
  }
  choose({ key: channel.key });
}

const change = (request) => link.control(request).catch((error) => notify(error.message));
const retune = (channel, frequency) => change({ command: "retune", channel: channel.key, frequency });

const adder = byId("adder"), fields = adder.querySelector("form").elements, problem = adder.querySelector(".problem");
function offerToAdd(draft) {
  plot.draft = draft;
  plot.redraw();
  fields.name.value = problem.textContent = "";
  fields.frequency.value = draft ? formatHertz(draft.frequency) : "";
  fields.width.value = formatHertz(draft?.width ?? settings.widths[mode]);
  if (settings.groups?.includes(chosenChannel()?.group)) fields.group.value = chosenChannel().group;
  adder.showModal();
}
adder.onsubmit = async (event) => {
  event.preventDefault();
  const request = { command: "add", ...Object.fromEntries(new FormData(event.target)) };
  const button = adder.querySelector(".primary");
  button.disabled = true;
  await link.control(request).then(() => adder.close(), (error) => { problem.textContent = error.message; });
  button.disabled = false;
};
adder.onclose = () => {
  plot.draft = null;
  plot.redraw();
};
fields.cancel.onclick = () => adder.close();

attachGestures(plot, {
  editable: () => settings.editable,
  tune: (frequency) => choose({ frequency }),
  add: offerToAdd,
  pick,
  retune,
});
byId("add").onclick = () => offerToAdd(chosenChannel() ? null : plot.chosen);
byId("remove").onclick = () => change({ command: "remove", channel: target.key });
byId("editor").onsubmit = (event) => {
  event.preventDefault();
  retune(target, byId("retune-to").value);
};
byId("play").onclick = () => listen(!playing);
byId("squelch").checked = saved.get("squelch") === "true";
byId("squelch").onchange = () => {
  saved.set("squelch", byId("squelch").checked);
  listen(playing);
};
speaker.volume = byId("volume").value = saved.get("volume") ?? byId("volume").value;
byId("volume").oninput = ({ target: { value } }) => saved.set("volume", speaker.volume = value);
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

link.connect();

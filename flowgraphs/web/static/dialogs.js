// The forms that add a channel and that change the radio.

import { byId, formatHertz, notify, parseHertz } from "./format.js";

// `send` makes the change. The dialog stays open, with the reason, if that throws.
function attach(dialog, send) {
  const form = dialog.querySelector("form"), problem = dialog.querySelector(".problem"), button = dialog.querySelector(".primary");
  form.elements.cancel.onclick = () => dialog.close();
  dialog.addEventListener("close", () => { problem.textContent = ""; });
  form.onsubmit = async (event) => {
    event.preventDefault();
    button.disabled = true;
    await send(Object.fromEntries(new FormData(form))).then(() => dialog.close(), (error) => { problem.textContent = error.message; });
    button.disabled = false;
  };
  return form.elements;
}

// Text that is no number goes as it is, and the server says what is wrong with it.
const orText = (number, text) => Number.isFinite(number) ? number : text;

export class Adder {
  #fields; #settings; #mode;

  constructor(link, plot) {
    this.#fields = attach(byId("adder"), (request) => {
      const frequency = orText(parseHertz(request.frequency, plot.band?.high), request.frequency);
      return link.control({ command: "add", ...request, frequency });
    });
    this.#fields.group.onchange = () => this.#offerModes();
    byId("adder").onclose = () => {
      plot.draft = null;
      plot.redraw();
    };
  }

  open(settings, draft, group, mode) {
    const fields = this.#fields, groups = settings.groups ?? [];
    [this.#settings, this.#mode] = [settings, mode];
    byId("grouping").hidden = fields.group.disabled = !groups.length;
    fields.group.replaceChildren(...groups.map((name) => new Option(name, name, false, name === group)));
    fields.name.value = "";
    fields.frequency.value = draft ? formatHertz(draft.frequency) : "";
    fields.width.value = formatHertz(draft?.width ?? settings.widths[mode]);
    this.#offerModes();
    byId("adder").showModal();
  }

  // A group that has one mode for all its channels offers no other.
  #offerModes() {
    const { groupModes, widths, listGroup } = this.#settings, fixed = new Map(Object.entries(groupModes)).get(listGroup ?? this.#fields.group.value);
    const modes = fixed ? [fixed] : Object.keys(widths);
    this.#fields.mode.replaceChildren(...modes.map((mode) => new Option(mode.toUpperCase(), mode, false, mode === this.#mode)));
  }
}

export function attachRadio(link) {
  let now, shown;
  const number = (text) => orText(parseFloat(text) === Number(text) ? Number(text) : NaN, text);
  const decibels = (text) => number(text.replace(/\s*dB$/i, ""));
  const parsers = {
    center: (text) => orText(parseHertz(text, now.center), text),
    gain: (text) => text.includes("=")
      ? Object.fromEntries(text.split(",").map((pair) => pair.split("=")).map(([name, value = ""]) => [name.trim(), decibels(value)]))
      : decibels(text.toLowerCase()),
    ppm: number,
  };
  const fields = attach(byId("tuner"), (typed) => {
    const changed = Object.entries(typed).filter(([name, text]) => text.trim() && text !== shown[name]);
    return link.control(Object.fromEntries(changed.map(([name, text]) => [name, parsers[name](text.trim())])), "radio");
  });
  byId("radio").onclick = () => link.fetch("radio").then((reply) => reply.json()).then((radio) => {
    const { center, gain, ppm } = now = radio;
    const elements = gain && typeof gain === "object" ? Object.entries(gain).map((pair) => pair.join("=")).join(",") : null;
    shown = { center: center === null ? "" : formatHertz(center), gain: elements ?? `${gain ?? ""}`, ppm: `${ppm ?? ""}` };
    for (const [name, text] of Object.entries(shown)) fields[name].value = text;
    fields.ppm.disabled = ppm === "auto";
    byId("tuner").showModal();
  }, (error) => notify(error.message));
}

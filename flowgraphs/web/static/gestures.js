// What the mouse, fingers and keys do on the plot.

import { byId, clamp, formatHertz, roundStep, setText } from "./format.js";
import { LABELS } from "./plot.js";

const SLOP = 6; // Pixels that a click may move.

// `on` has editable(), pick(channel), tune(frequency), add(draft) and retune(channel, frequency).
export function attachGestures(plot, on) {
  const element = plot.element, pointers = new Map();
  let drag = null;
  const place = (event) => {
    const box = element.getBoundingClientRect();
    return { x: clamp(event.clientX - box.left, 0, box.width), y: event.clientY - box.top };
  };
  const rounded = (hertz) => {
    const step = Math.max(roundStep(plot.hertzPerPixel), 1);
    return Math.round(hertz / step) * step;
  };
  const kindAt = ({ x, y }) => {
    if (!on.editable()) return "pan";
    if (y > byId("fall").offsetTop) return "add";
    return y < LABELS && plot.channelAt(x) ? "retune" : "pan";
  };
  const setDraft = (draft) => {
    plot.draft = draft;
    plot.redraw();
  };

  element.addEventListener("pointerdown", (event) => {
    if (event.button || !plot.view) return;
    const start = place(event);
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, start.x);
    const pinch = pointers.size > 1;
    drag = { kind: pinch ? "pan" : kindAt(start), x: start.x, channel: plot.channelAt(start.x), moved: pinch };
    setDraft(null);
  });

  element.addEventListener("pointermove", (event) => {
    if (!plot.view) return;
    const here = place(event), { x } = here, before = pointers.get(event.pointerId);
    setText(byId("cursor"), formatHertz(rounded(plot.frequencyAt(x))));
    element.style.cursor = { pan: "grab", add: "crosshair", retune: "ew-resize" }[drag?.kind ?? kindAt(here)];
    if (before === undefined || !(drag.moved ||= Math.abs(x - drag.x) > SLOP)) return;
    pointers.set(event.pointerId, x);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    const shift = (x - drag.x) * plot.hertzPerPixel;
    if (other !== undefined) {
      plot.zoom(Math.max(Math.abs(x - other), 20) / Math.max(Math.abs(before - other), 20), plot.frequencyAt(other));
    } else if (drag.kind === "pan") {
      plot.pan((before - x) * plot.hertzPerPixel);
    } else if (drag.kind === "add") {
      const width = Math.max(Number(Math.abs(shift).toPrecision(2)), 1);
      setDraft({ frequency: rounded(plot.frequencyAt((x + drag.x) / 2)), width });
    } else {
      setDraft({ frequency: rounded(drag.channel.frequency + shift), width: drag.channel.width });
    }
  });

  const release = (event) => {
    if (!pointers.delete(event.pointerId) || pointers.size) return;
    const { kind, moved, channel, x } = drag, { draft } = plot;
    drag = null;
    setDraft(null);
    if (event.type === "pointercancel") return;
    if (!moved && channel) on.pick(channel);
    else if (!moved) on.tune(rounded(plot.frequencyAt(x)));
    else if (kind === "add") on.add(draft);
    else if (kind === "retune") on.retune(channel, draft.frequency);
  };
  element.addEventListener("pointerup", release);
  element.addEventListener("pointercancel", release);
  element.addEventListener("pointerleave", () => setText(byId("cursor"), ""));

  element.addEventListener("wheel", (event) => {
    if (!plot.view) return;
    event.preventDefault();
    const pixels = event.deltaMode ? 30 : 1;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) plot.pan(event.deltaX * pixels * plot.hertzPerPixel);
    else plot.zoom(2 ** (-event.deltaY * pixels / 300), plot.frequencyAt(place(event).x));
  }, { passive: false });

  const actions = {
    "+": () => plot.zoom(2),
    "-": () => plot.zoom(1 / 2),
    "0": () => plot.show(plot.band.low, plot.band.high),
    ArrowLeft: () => plot.pan(-80 * plot.hertzPerPixel),
    ArrowRight: () => plot.pan(80 * plot.hertzPerPixel),
  };
  element.addEventListener("keydown", (event) => event.ctrlKey || event.metaKey || actions[event.key]?.());
  byId("zoom-in").onclick = actions["+"];
  byId("zoom-out").onclick = actions["-"];
  byId("zoom-all").onclick = actions["0"];
}

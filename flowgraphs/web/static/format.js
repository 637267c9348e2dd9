// Numbers as text, and small helpers for the page.

export const byId = (id) => document.getElementById(id);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Setting the same text again would drop the user's selection.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function unitFor(hertz) {
  const size = Math.abs(hertz);
  return size >= 1e6 ? [1e6, "M"] : size >= 1e3 ? [1e3, "k"] : [1, ""];
}

export function formatHertz(hertz, unit = "Hz") {
  const [scale, prefix] = unitFor(hertz);
  return `${Math.round(hertz) / scale} ${prefix}${unit}`;
}

// Hz from text such as "162.025 MHz" or "162025k", or NaN. A bare number gets the unit that puts it nearest to `near`.
export function parseHertz(text, near) {
  const [, digits, prefix, unit] = text.replace(/\s/g, "").match(/^([-+]?(?:\d+\.?\d*|\.\d+)(?:e\d+)?)([kmg]?)(hz)?$/i) ?? [];
  if (!digits) return NaN;
  const scales = prefix || unit || !(near > 0) ? [1000 ** (prefix ? "_kmg".indexOf(prefix.toLowerCase()) : 0)] : [1, 1e3, 1e6, 1e9];
  const distance = (scale) => Math.abs(Math.log(Math.abs(digits) * scale / near));
  return Math.round(digits * scales.sort((a, b) => distance(a) - distance(b))[0] * 1000) / 1000;
}

export function formatDuration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];
  const [length, name] = units.find(([length]) => seconds >= length) ?? units.at(-1);
  return `${Math.max(Math.floor(seconds / length), 0)} ${name}`;
}

// The smallest of 1, 2, 5, 10... that is at least this much.
export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((factor) => decade * factor >= least);
}

// Storage may be switched off, and the page then works without it.
export const saved = {
  get(name) {
    try { return localStorage.getItem(`phasebank.${name}`); } catch { return null; }
  },
  set(name, value) {
    try { localStorage.setItem(`phasebank.${name}`, value); } catch { /* Not kept. */ }
  },
};

let noticeTimer;
export function notify(text) {
  const notice = byId("notice");
  notice.textContent = text;
  notice.hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => { notice.hidden = true; }, 7000);
}

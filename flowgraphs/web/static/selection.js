// What the user has chosen to hear, and the request for it that client.py describes.

import { saved } from "./format.js";

export class Selection {
  target = null; // {key} for a channel, or {frequency} for any place in the band.
  mode = null;
  modeOf = new Map(); // The user's choice for a channel, by its key.
  scanning = false;
  hold = null; // In Hz, as are the channels that are locked out.
  lockout = new Set((saved.get("lockout") ?? "").split(" ").filter(Boolean).map(Number).filter(Number.isFinite));
  // The user's own squelch. What is left undefined follows the run's.
  squelch = { on: undefined, threshold: undefined };

  // A channel's mode, where it has one that the page can play.
  modeFor(channel, settings) {
    return this.modeOf.get(channel?.key) ?? (Object.hasOwn(settings.widths, channel?.mode) ? channel.mode : undefined);
  }

  // The squelch in force: whether it is `on`, its `threshold` in dB or "auto", and whether that `isRuns`.
  squelchFor(channel, settings) {
    const runs = channel ? channel.squelch : settings.squelch, { on, threshold } = this.squelch;
    return { on: this.scanning || (on ?? runs != null), threshold: threshold ?? runs ?? "auto", isRuns: (threshold ?? runs) === runs };
  }

  request(channel, settings) {
    const { on, threshold, isRuns } = this.squelchFor(channel, settings);
    if (!this.scanning) return { ...this.target, mode: this.mode, squelch: on && (channel && isRuns ? true : threshold) };
    return { mode: this.mode, modes: Object.fromEntries(this.modeOf), squelch: this.squelch.threshold ?? true, lockout: [...this.lockout], hold: this.hold };
  }

  setLockout(frequencies) {
    this.lockout = new Set(frequencies.slice(-1000));
    saved.set("lockout", [...this.lockout].join(" "));
  }
}

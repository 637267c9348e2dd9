"""The blocks between a group's channels and its outputs: squelches, demodulator and gain."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ... import blocks
from ...design.errors import RequestError
from ...design.events import warn
from .options.addresses import is_udp, is_zmq
from .options.group import Group
from .options.values import OPEN, parse_frequencies

_AUDIO_HANG, _HANG = 0.5, 0.05
"""Seconds for which a squelch stays open. Speech has pauses."""
_VOICE_ATTACK = 0.02
"""A click would make a file with nothing to hear, but a decoder's packet can be as short."""


def make_squelch(
    group: Group, specs: Mapping[int, blocks.ChannelSpec], groups: int
) -> blocks.Squelch | None:
    """The `groups` share one chunk rate, so that channels cost no more for being divided."""
    options, outputs, demod = group.gate, group.outputs, group.audio.demod
    levels = {key: each.squelch for key, each in specs.items() if each.squelch is not None}
    threshold: Any = "auto" if options.squelch is None and options.tone else options.squelch
    if threshold == OPEN or (threshold is None and not any(levels.values())):
        return None
    modes = _modes(specs).values() if demod == "auto" else [demod]
    hang = _AUDIO_HANG if demod else _HANG
    attack = _VOICE_ATTACK if demod and "fm" not in modes else 0.0
    # Programs that read a pipe of bare bursts may not expect the empty chunks that end them.
    bare = all(map(is_zmq, outputs.output)) and not (outputs.decoders.exec or outputs.out_gain)
    from ...blocks.receive.squelch.squelch import CHUNK_RATE

    return blocks.Squelch(
        threshold,
        levels=levels,
        mode=None if options.squelch_power else _modes(specs) if demod == "auto" else demod,
        lead=options.squelch_lead,
        tail=hang if options.squelch_hang is None else options.squelch_hang,
        attack=attack if options.squelch_attack is None else options.squelch_attack,
        floor=options.squelch_floor,
        mute=bool(demod),
        mark_ends=bool(demod or options.tone or group.tuning.afc) or not bare,
        chunk_rate=CHUNK_RATE / groups,
    )


def make_tone_squelch(
    group: Group, specs: Mapping[int, blocks.ChannelSpec], *, squelched: bool
) -> blocks.ToneSquelch | None:
    """Squelched FM voice has its tones reported even where none is wanted."""
    wanted, demod = group.gate.tone, group.audio.demod
    if not (wanted or (squelched and demod in ("nfm", "auto"))):
        return None
    tones = {key: each.tone for key, each in specs.items() if each.tone and wanted == "plan"}
    if wanted == "plan" and not tones:
        raise RequestError("tone='plan' finds no receive tone in the list; name the tone instead")
    if demod == "auto":
        tones |= {key: "off" for key, mode in _modes(specs).items() if mode != "nfm"}
    return blocks.ToneSquelch(None if wanted == "plan" else wanted, tones=tones)


def make_demodulator(
    group: Group, specs: Mapping[int, blocks.ChannelSpec]
) -> blocks.Demodulator | None:
    audio, outputs = group.audio, group.outputs
    if audio.demod is None:
        return None
    mode = _planned_modes(specs) if audio.demod == "auto" else audio.demod
    if audio.demod == "auto" and (outputs.decoders.exec or any(map(is_udp, outputs.output))):
        _warn_of(
            [channel for channel in specs.values() if channel.mode == "nfm"],
            "is taken as nfm, which is filtered for voice; if its decoder needs the "
            "discriminator's output, make its mode flat",
        )
    low, high = parse_frequencies(audio.audio_band or "0:0")
    return blocks.Demodulator(
        mode,
        audio_rate=audio.audio_rate,
        deemphasis=audio.deemphasis,
        audio_band=(low, high) if audio.audio_band else None,
        agc=audio.agc == "on",
    )


def mixed(group: Group, receiving: Sequence[blocks.Processor]) -> Sequence[blocks.Processor]:
    """The blocks from the squelch to the demodulator, within a mixer if one is asked for."""
    if not (mix := group.audio.mix):
        return receiving
    if mix == "priority" and group.kind != "band" and not isinstance(receiving[0], blocks.Squelch):
        raise RequestError("mix='priority' would play only the first channel; give squelch=")
    return [blocks.Mixer(*receiving, priority=mix == "priority", rate=group.audio.audio_rate)]


def make_gain(gain: float | str | None) -> blocks.Processor | None:
    if gain is None:
        return None
    return blocks.AutoGain() if isinstance(gain, str) else blocks.Gain(gain)


def _modes(specs: Mapping[int, blocks.ChannelSpec]) -> dict[int, str]:
    from ...blocks.receive.audio.modes import MODES

    return {key: c.mode if c.mode in MODES else "fm" for key, c in specs.items() if c.mode}


def _planned_modes(specs: Mapping[int, blocks.ChannelSpec]) -> dict[int, str]:
    modes = _modes(specs)
    if not modes:
        raise RequestError("demod='auto' needs a list of channels with modes; or name the mode")
    _warn_of([c for c in specs.values() if not c.mode], "has no mode, so nfm is used")
    others = [specs[key] for key, mode in modes.items() if mode != specs[key].mode]
    _warn_of(others, "has a mode that needs a decoder, so fm (discriminator output) is used")
    return modes


def _warn_of(channels: list[blocks.ChannelSpec], what: str) -> None:
    if channels:
        more = f" (and {len(channels) - 1} more)" if channels[1:] else ""
        warn(f"the channel {channels[0]}{more} {what}")

"""The blocks between a group's channels and its outputs: squelch, demodulator and gain."""

from __future__ import annotations

from collections.abc import Mapping

from ... import blocks
from ...design.errors import RequestError
from ...design.events import warn
from .options.addresses import is_zmq
from .options.group import Group
from .options.treatment import AudioOptions
from .options.values import OPEN

_AUDIO_HANG, _HANG = 0.5, 0.05
"""Seconds for which a squelch stays open. Speech has pauses."""
_VOICE_ATTACK = 0.02
"""A click would make a file with nothing to hear, but a decoder's packet can be as short."""


def make_squelch(group: Group, specs: Mapping[int, blocks.ChannelSpec]) -> blocks.Squelch | None:
    options, outputs, demod = group.gate, group.outputs, group.audio.demod
    levels = {key: each.squelch for key, each in specs.items() if each.squelch is not None}
    if options.squelch == OPEN or (options.squelch is None and not any(levels.values())):
        return None
    modes = _modes(specs).values() if demod == "auto" else [demod]
    hang = _AUDIO_HANG if demod else _HANG
    attack = _VOICE_ATTACK if demod and "fm" not in modes else 0.0
    # Programs that read a pipe of bare bursts may not expect the empty chunks that end them.
    bare = all(map(is_zmq, outputs.output)) and not (outputs.decoders.exec or outputs.out_gain)
    return blocks.Squelch(
        options.squelch,
        levels=levels,
        lead=options.squelch_lead,
        tail=hang if options.squelch_hang is None else options.squelch_hang,
        attack=attack if options.squelch_attack is None else options.squelch_attack,
        floor=options.squelch_floor,
        mute=bool(demod),
        mark_ends=bool(demod) or not bare,
    )


def make_demodulator(
    audio: AudioOptions, specs: Mapping[int, blocks.ChannelSpec]
) -> blocks.Demodulator | None:
    if audio.demod is None:
        return None
    mode = _planned_modes(specs) if audio.demod == "auto" else audio.demod
    return blocks.Demodulator(mode, audio_rate=audio.audio_rate, deemphasis=audio.deemphasis)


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

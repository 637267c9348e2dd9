"""Measures an extractor's channels with tones."""

import numpy as np

from support.signals import level_db, tone


def whole(extractor, samples):
    extractor.reset()
    return [np.concatenate(p) for p in zip(extractor(samples), extractor.flush(), strict=True)]


def gains(extractor, row, rate, offsets, settle=200):
    """The level in dB of a tone at each offset, in widths from the channel's centre."""
    channel = extractor.channels[row]
    length = round(settle * rate / channel.width)
    for offset in offsets:
        samples = tone(channel.frequency + offset * channel.width, length, rate=rate)
        output = whole(extractor, samples.real if extractor.stream.real else samples)[row]
        yield level_db(output[len(output) * 5 // 8 : len(output) * 6 // 8])


def check_mask(extractor, row, rate, *, stop=0.625, attenuation=80, ripple=0.1, far=(), settle=200):
    flat = list(gains(extractor, row, rate, [-0.5, -0.31, 0, 0.43, 0.5], settle))
    assert np.abs(flat).max() <= ripple
    room = rate / extractor.channels[row].width / 2
    beyond = [offset for offset in (-stop, stop, 1.04 * stop, *far) if stop <= abs(offset) <= room]
    assert max(gains(extractor, row, rate, beyond, settle)) <= -attenuation

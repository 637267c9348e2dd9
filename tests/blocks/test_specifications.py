"""A seeded sweep: each designer and block meets its specification on its output, or refuses it.

For a wider sweep, set PHASEBANK_SWEEP to the number of draws of each kind.
"""

import os

import numpy as np
import pytest

from phasebank import blocks as b
from phasebank import design as d
from phasebank.design.errors import RequestError
from support.signals import error_db, level_db, noise

DRAWS = int(os.environ.get("PHASEBANK_SWEEP", 6))
KINDS = ["elliptic", "butterworth", "chebyshev1", "chebyshev2"]
WINDOW = 64
CHECKS = []


def check(function):
    CHECKS.append(function)
    return function


class Draw:
    """Random settings, and measurements with tones of the drawn sample type."""

    def __init__(self, name, seed):
        self.rng, self.real = np.random.default_rng([seed, *name.encode()]), bool(seed % 2)

    def between(self, low, high):
        """Evenly spread in the logarithm."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def attenuation(self, most=130):
        return float(self.pick(most, *self.rng.uniform(20, most, 3)))

    def passband(self, widest):
        return 1 - self.between(1 - widest, 0.7)

    def across(self, low, high):
        """Both edges, a point beside each, and one anywhere."""
        return low + (high - low) * np.array([0, 1, 0.01, 0.99, self.rng.uniform()])

    def steady(self, block, frequency, tail, stream=None):
        """The last `tail` input samples' output for a settled tone, as if that were complex."""
        parts = []
        for quadrature in (1, -1j) if self.real else (1,):
            block.start(stream or b.Stream(real=self.real))
            length = block.settling(150) + tail
            wave = quadrature * np.exp(2j * np.pi * frequency * np.arange(length + -length % tail))
            wave = wave.real if self.real else wave
            block(wave[:-tail])
            parts.append(block(wave[-tail:]))
        return parts[0] + 1j * parts[1] if self.real else parts[0]

    def gain(self, block, frequency, tail=WINDOW):
        """In dB, for each row of the output."""
        output = self.steady(block, frequency, tail).astype(complex)
        return 10 * np.log10(np.mean(abs(output) ** 2, axis=-1) + 1e-30)

    def mask(self, block, passes, stops, ripple, attenuation, tail=WINDOW):
        for frequency in (f for band in passes for f in self.across(*band)):
            assert abs(self.gain(block, frequency, tail)) <= ripple, frequency
        for frequency in (f for band in stops if band[0] <= band[1] for f in self.across(*band)):
            assert self.gain(block, frequency, tail) <= -attenuation, frequency
        assert block.output.real == self.real


@check
def classical_pair(draw):
    edges = np.cumsum([draw.between(0.01, 0.1) for _ in range(4)])
    inner, outer = edges[1:3], edges[::3]
    passes, stops, passed, stopped = draw.pick(
        (edges[1], edges[2], [(0, edges[1])], [(edges[2], 0.5)]),
        (edges[2], edges[1], [(edges[2], 0.5)], [(0, edges[1])]),
        (inner, outer, [inner], [(0, outer[0]), (outer[1], 0.5)]),
        (outer, inner, [(0, outer[0]), (outer[1], 0.5)], [inner]),
    )
    ripple, attenuation = draw.between(0.01, 1), draw.attenuation(110)
    options = {"ripple": ripple, "kind": draw.pick(*KINDS)}
    pair = d.design_pair(passes, stops, attenuation=attenuation, **options)
    draw.mask(b.AllpassFilter(pair), passed, stopped, ripple + 1e-4, attenuation - 0.1)
    even = d.design_pair(passes, stops, order=pair.order // np.size(passes) + 1, **options)
    draw.mask(b.AllpassFilter(even), passed, stopped, ripple + 1e-4, attenuation - 0.1)


@check
def multiband(draw):
    edges = np.cumsum([draw.between(0.05, 0.11) for _ in range(4)])
    passes, stops = [(0, edges[0]), (edges[3], 0.5)], [tuple(edges[1:3])]
    passes, stops = draw.pick((passes, stops), (stops, passes), (passes[:1], [(edges[1], 0.5)]))
    ripple, attenuation = draw.between(0.01, 1), draw.attenuation(70)
    phase = draw.pick("nonlinear", "linear")
    pair = d.design_multiband(passes, stops, ripple=ripple, attenuation=attenuation, phase=phase)
    draw.mask(b.AllpassFilter(pair), passes, stops, ripple, attenuation)


@check
def tunable_lowpass(draw):
    cutoff, linearized = draw.between(1e-3, 0.35), draw.pick(False, False, True)
    share, ripple, attenuation = draw.between(0.1, 0.4), draw.between(0.01, 1), draw.attenuation()
    block = b.TunableLowpass(
        cutoff,
        transition=share * cutoff,
        ripple=ripple,
        attenuation=attenuation,
        kind=draw.pick("elliptic", *KINDS),
        linearized=linearized,
    )
    for move in (1, draw.between(0.9, 1.1) if linearized else draw.between(0.3, 1.4)):
        block.retune(cutoff=(edge := move * cutoff))
        draw.mask(block, [(-edge, edge)], [((1 + share) * edge, 0.5)], ripple, attenuation)


@check
def tunable_bandpass(draw):
    width, share = draw.between(3e-3, 0.2), draw.between(0.05, 0.5)
    ripple, attenuation = draw.between(0.01, 1), draw.attenuation()
    block = b.TunableBandpass(
        0.25,
        width,
        transition=share * width,
        ripple=ripple,
        attenuation=attenuation,
        kind=draw.pick("elliptic", *KINDS),
    )
    for width_ in (width, width * draw.between(0.5, 1.5)):
        margin = min(width_ * draw.between(0.3, 10), 0.25)
        middle = draw.pick(margin, 0.5 - margin) * (1 if draw.real else draw.pick(1, -1))
        block.retune(frequency=middle, width=width_)
        low, high, gap = middle - width_ / 2, middle + width_ / 2, share * width_
        passes, stops = [(low, high)], [(high + gap, 1 + low - gap)]
        if draw.real:
            passes, stops = [(max(low, 0), min(high, 0.5))], [(0, low - gap), (high + gap, 0.5)]
        draw.mask(block, passes, stops, ripple, attenuation)


@check
def notch_and_equalizer(draw):
    width, gain = draw.between(1e-3, 0.02), draw.rng.uniform(-30, 30)
    frequency = draw.rng.uniform(0.02 if draw.real else -0.5, 0.48)
    assert draw.gain(b.Notch(frequency, width), frequency) < -100
    assert draw.gain(b.Notch(frequency, width, spacing=0.25), frequency + 0.25) < -100
    assert draw.gain(b.Equalizer(frequency, width, gain), frequency) == pytest.approx(
        gain, abs=0.01
    )
    pair = d.design_notch(abs(frequency), width, pole=draw.rng.uniform(0.02, 0.48))
    assert draw.gain(b.AllpassFilter(pair), frequency) < -100


def rate_change(draw, block):
    """A block of any making, and the low rates beyond which, or about whose multiples, it stops."""
    phase, edges = draw.pick("nonlinear", "nonlinear", "linear"), draw.pick("clean", "raw")
    factor = round(draw.between(2, 40))
    passband, attenuation = draw.passband(0.85 if phase == "linear" else 0.95), draw.attenuation()
    options = {"passband": passband, "attenuation": attenuation, "phase": phase}
    how = draw.pick("specification", "multistage", "paths")
    if how == "paths":
        made, edges = block(design=d.design_mpath(factor, **options)), "raw"
    elif how == "multistage":
        made = block(design=d.design_multistage(factor, edges=edges, **options))
    else:
        made = block(factor, edges=edges, **options)
    return made, factor, passband / 2, attenuation, edges


@check
def decimator(draw):
    block, factor, edge, attenuation, edges = rate_change(draw, b.Decimator)
    zones = np.array([1, draw.rng.integers(1, factor)])[:, None]
    stops = [(0.5, factor / 2)] if edges == "clean" else zones + np.array([-edge, edge])
    passes, stops = [(-edge / factor, edge / factor)], np.divide(stops, factor)
    draw.mask(block, passes, stops, 0.1, attenuation, WINDOW * factor)


@check
def interpolator(draw):
    block, factor, edge, attenuation, edges = rate_change(draw, b.Interpolator)
    for frequency in draw.across(0, 0.5 if edges == "clean" else edge)[2:]:
        output = draw.steady(block, frequency, WINDOW)
        undone = output * np.exp(-2j * np.pi * frequency / factor * np.arange(len(output)))
        wanted, *images = 20 * np.log10(abs(np.fft.fft(undone)[::WINDOW]) / len(output) + 1e-20)
        assert frequency > edge or abs(wanted) <= 0.1
        assert max(images) <= -attenuation


@check
def hilbert(draw):
    phase, form = draw.pick(("nonlinear", "odd"), ("nonlinear", "even"), ("linear", "odd"))
    attenuation, least = draw.attenuation(), 0.02 if phase == "linear" else 2e-4
    low, high = draw.between(least, 0.2), 0.5 - draw.between(least, 0.29)
    options = {"attenuation": attenuation, "phase": phase, "form": form, "band": (low, high)}
    if draw.pick(False, True):
        options, high = options | {"band": None, "passband": 1 - 4 * low}, 0.5 - low
    there, back = b.Hilbert(decimate=draw.pick(False, True), **options), b.InverseHilbert(**options)
    for frequency in draw.across(low, high):
        if draw.real:  # A real tone has half of its amplitude on either side, and one is doubled.
            kept, image = (draw.gain(there, f) - 20 * np.log10(2) for f in (frequency, -frequency))
        else:  # Half of the power is in the real part.
            kept, image = (
                draw.gain(back, f, 1 << 16) + 10 * np.log10(2) for f in (frequency, -frequency)
            )
        assert abs(kept) <= 0.1 and image <= -attenuation


@check
def qmf(draw):
    form = draw.pick("odd", "even") if draw.real else draw.pick("odd", "even", "complex")
    phase = "nonlinear" if form == "even" else draw.pick("nonlinear", "linear")
    passband, attenuation = draw.passband(0.9 if phase == "linear" else 0.999), draw.attenuation()
    block = b.QmfAnalyzer(form=form, passband=passband, attenuation=attenuation, phase=phase)
    for frequency in draw.across(-passband / 4, passband / 4):
        kept, other = draw.gain(block, frequency - 0.25 * (form == "complex"))
        assert abs(kept) <= 0.1 and other <= -attenuation


@check
def channelizer(draw):
    phase, edges = draw.pick("nonlinear", "nonlinear", "linear"), draw.pick("clean", "raw")
    count, passband, attenuation = (
        round(draw.between(3, 24)),
        draw.passband(0.85),
        draw.attenuation(120),
    )
    block = b.Channelizer(
        count, passband=passband, attenuation=attenuation, phase=phase, edges=edges
    )
    draw.real = False  # A real tone has a second line, which the bank's own tests allow for.
    for offset in draw.across(-passband / 2, passband / 2):
        *others, kept = np.sort(draw.gain(block, (1 + offset) / count, WINDOW * count))
        assert abs(kept) <= 0.1 and max(others) <= -attenuation


@check
def zone(draw):
    count, passband = round(draw.between(3, 24)), draw.passband(0.85)
    attenuation, kept = draw.attenuation(120), draw.pick(0, 1)
    block = b.Zone(count, kept, passband=passband, attenuation=attenuation)
    draw.real, edge = False, passband / 2
    passes, stops = [(kept - edge, kept + edge)], [(kept + 1 - edge, kept + count - 1 + edge)]
    bands = np.divide(passes, count), np.divide(stops, count)
    draw.mask(block, *bands, 0.1, attenuation, WINDOW * count)


def zero_phase_error(block, frequency, moved=0.0, row=...):
    """The gain in dB and the phase in degrees of a settled tone, which comes out `moved` lower."""
    block.start(b.Stream(real=block.name == "Hilbert"))
    settled = block.settling(100) // block.decimation * block.interpolation
    length = block.settling(100) + block.look_ahead + WINDOW * block.decimation
    wave = np.exp(2j * np.pi * frequency * np.arange(length))
    output = block(wave.real if block.stream.real else wave)[row][settled:]
    times = block.output.seconds(settled + np.arange(len(output)))
    gains = output * np.exp(-2j * np.pi * (frequency - moved) * times)
    gains = gains.reshape(-1, block.interpolation).mean(axis=1)  # Without an interpolator's images.
    return abs(20 * np.log10(abs(gains))).max(), abs(np.angle(gains, deg=True)).max()


@check
def zero_phase_bank(draw):
    count, passband = round(draw.between(2, 40)), draw.pick(draw.passband(0.99), 0.98)
    attenuation, edges = draw.attenuation(100), draw.pick("clean", "clean", "raw")
    options = {"passband": passband, "attenuation": attenuation, "edges": edges, "phase": "zero"}
    bank = b.Channelizer(count, **options)
    for offset in draw.across(-passband / 2, passband / 2)[1:4]:
        frequency = (1 + offset) / count
        for block, row in ((bank, 1), (b.Zone(count, 1, **options), ...)):
            gain, phase = zero_phase_error(block, frequency, 1 / count, row)
            assert gain <= 0.1 and phase <= 0.2, frequency
        bank.start(b.Stream())
        length = bank.settling(150) + bank.look_ahead + WINDOW * count
        others = np.delete(bank(np.exp(2j * np.pi * frequency * np.arange(length))), 1, axis=0)
        assert level_db(others[:, -WINDOW:]).max() <= -attenuation, frequency


@check
def zero_phase_rate_change(draw):
    factor, passband = round(draw.between(2, 40)), draw.passband(0.98)
    options = {"passband": passband, "attenuation": draw.attenuation(), "phase": "zero"}
    options["edges"] = draw.pick("clean", "clean", "raw")
    for block, scale in (
        (b.Decimator(factor, **options), factor),
        (b.Interpolator(factor, **options), 1),
    ):
        for frequency in draw.across(-passband / 2, passband / 2)[1:]:
            gain, phase = zero_phase_error(block, frequency / scale)
            assert gain <= 0.1 and phase <= 0.2, frequency


@check
def zero_phase_hilbert(draw):
    low, high = draw.between(1e-3, 0.2), 0.5 - draw.between(1e-3, 0.29)
    decimate, form = draw.pick(False, True), draw.pick("odd", "even")
    options = {"band": (low, high), "attenuation": draw.attenuation(120), "form": form}
    block = b.Hilbert(decimate=decimate, phase="zero", **options)
    for frequency in draw.across(low, high):
        gain, phase = zero_phase_error(block, frequency, 0.25 * decimate)
        assert gain <= 0.1 and phase <= 0.2


@check
def oversampled_merge(draw):
    count, passband = 2 * round(draw.between(4, 16)), draw.rng.uniform(0.55, 0.98)
    phase, edges = draw.pick("nonlinear", "exact", "zero"), draw.pick("clean", "raw")
    first, run = draw.rng.integers(-count // 2 + 1, 0), draw.rng.integers(1, count // 2)
    split = b.Channelizer(
        count,
        oversample=2,
        only=range(first, first + run),
        passband=passband,
        attenuation=draw.rng.uniform(80, 110),
        phase=phase,
        edges=edges,
    )
    merge = b.Chain(split, b.Synthesizer(crop=draw.pick(False, True)))
    for place in draw.across(first - 0.2, first + run - 0.8):
        assert merge_error(merge, place / count, split.look_ahead) <= -60, place


@check
def critical_merge(draw):
    count, passband = round(draw.between(3, 24)), draw.passband(0.9)
    split = b.Channelizer(count, passband=passband, phase=draw.pick("exact", "zero"))
    merge, center = b.Chain(split, b.Synthesizer()), draw.rng.integers(count) - count // 2
    for offset in draw.across(-passband / 2, passband / 2):
        assert merge_error(merge, (center + offset) / count, split.look_ahead) <= -32, offset


@check
def exact_merge(draw):
    count, phase = round(draw.between(2, 24)), draw.pick("nonlinear", "nonlinear", "linear")
    options = {"passband": draw.passband(0.9), "attenuation": draw.attenuation(110), "phase": phase}
    samples = noise(300 * count, real=draw.real)
    split = b.Channelizer(count, edges="raw", ring_out=True, **options)
    merge = b.Chain(split, b.ExactSynthesizer())
    restored = np.concatenate([merge(samples), merge.flush()])
    assert error_db(restored[: len(samples)], samples) <= -100


def merge_error(merge, frequency, look_ahead):
    """In dB, of a settled tone against itself. Only a new centre may turn its phase."""
    output = merge.start(b.Stream())
    band = merge(
        np.exp(2j * np.pi * frequency * np.arange(merge.settling(100) + look_ahead + 4096))
    )
    times = output.seconds(np.arange(len(band))[-256:])
    wanted = np.exp(2j * np.pi * (frequency - (output.center or 0)) * times)
    turn = np.angle(np.vdot(wanted, band[-256:])) if output.center else 0
    return error_db(band[-256:], wanted * np.exp(1j * turn))


@check
def qmf_tree(draw):
    levels, passband, attenuation = draw.pick(2, 3), draw.passband(0.95), draw.attenuation(120)
    block, count = b.QmfTree(levels, passband=passband, attenuation=attenuation), 2**levels
    row = draw.rng.integers(count)
    for offset in draw.across(-passband / 2, passband / 2):
        place = (row + 0.5 + offset) / count
        gains = draw.gain(block, place / 2 if draw.real else place - 0.5, WINDOW * count)
        assert abs(gains[row]) <= 0.1 and np.delete(gains, row).max() <= -attenuation


@check
def delay_equalizer(draw):
    edge, reduction = draw.between(0.05, 0.2), draw.between(3, 20)
    center = 0 if draw.real else draw.rng.uniform(-0.25, 0.25)
    pair = d.design_pair(edge, 1.5 * edge, attenuation=draw.attenuation(60))
    pair = pair if draw.real else d.tune_center(pair, center, real=False)
    low, high = (0, edge) if draw.real else (center - edge, center + edge)
    equalizer = d.design_delay_equalizer(pair, (low, high), reduction=reduction)
    frequency = np.fft.fftfreq(1 << 12)
    inside, impulse = (low <= frequency) & (frequency <= high), np.eye(1, 1 << 12)[0]
    before = b.AllpassFilter(pair)(impulse).astype(complex)
    after = b.AllpassFilter(equalizer)(before).astype(complex)
    ripples = [
        np.ptp((np.fft.fft(h * np.arange(len(h)))[inside] / np.fft.fft(h)[inside]).real)
        for h in (before, after)
    ]
    assert ripples[0] >= reduction * ripples[1]


@check
def resampler(draw):
    ratio = draw.between(0.05, 0.95)
    block = b.Resampler(ratio, rate=1)
    draw.mask(block, [(-0.45 * ratio, 0.45 * ratio)], [(0.5 * ratio, 0.5)], 0.1, 120, 1 << 15)


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.timeout(0)
def test_the_specification_is_met_or_refused(check):
    refused = 0
    for seed in range(DRAWS):
        try:
            check(Draw(check.__name__, seed))
        except RequestError:
            refused += 1
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    assert refused <= DRAWS / 2

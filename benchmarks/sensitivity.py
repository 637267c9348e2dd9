"""SINAD and packets decoded against the carrier-to-noise ratio (CNR), beside GNU Radio.

Every receiver gets the same simulated recording. It needs GNU Radio, multimon-ng and direwolf's
gen_packets. With a file name as its argument, it also draws the manual's plot there.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from measure import print_table
from scipy import signal
from scipy.io import wavfile

from phasebank import Receiver
from phasebank.blocks import Chain, Chunk, Extractor, Sink, Squelch, Stream
from phasebank.flowgraphs.demo.messages import pocsag_bits

GNURADIO_PYTHON = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
RATE, PACKETS, NOISE = 96_000, 40, 0.01
GNU_RADIO = "GNU Radio"
RECEIVERS = {
    GNU_RADIO: {"color": "#8d939b"},
    "no squelch": {"color": "#0b5fc0"},
    "--squelch auto": {"color": "#d9822b", "linestyle": "--"},
    "--squelch 10": {"color": "#7fb2e5", "linestyle": ":"},
}


class Audio(Sink):
    """Gathers the bursts back to back, as a decoder gets them."""

    def __init__(self):
        self.parts = [np.zeros(0)]

    def write(self, chunk):
        self.parts.append(chunk.samples[0])


def fm(hertz):
    return np.exp(2j * np.pi / RATE * np.cumsum(hertz))


def keyed(transmissions):
    """After 1.2 s of noise, each with a pause that closes a squelch."""
    parts = [part for each in transmissions for part in (each, np.zeros(round(0.7 * RATE)))]
    return np.concatenate([np.zeros(round(1.2 * RATE)), *parts]).astype(np.complex64)


def voice(_):
    return keyed([fm(3000 * np.sin(2 * np.pi * 1e3 / RATE * np.arange(12 * RATE)))])


def aprs(folder):
    text, sound = folder / "packet.txt", folder / "packet.wav"
    text.write_text("N0CALL>APRS:!4903.50N/07201.75W-the payload arrived")
    subprocess.run(
        ["gen_packets", "-r", "48000", "-o", sound, text], check=True, capture_output=True
    )
    audio = np.trim_zeros(wavfile.read(sound)[1]).astype(float)
    return keyed([fm(3000 * signal.resample_poly(audio / abs(audio).max(), 2, 1))] * PACKETS)


def pocsag(_):
    levels = np.repeat(
        1 - 2 * np.array(pocsag_bits(1_234_560, "the payload arrived")), RATE // 1200
    )
    return keyed([fm(4500 * np.convolve(levels, np.ones(20) / 20))] * PACKETS)


def sinad(audio):
    """In dB, flat from 300 to 3000 Hz, over the middle of the tone."""
    if len(audio) < 12 * 48_000:
        return np.nan
    part = audio[2 * 48_000 : 11 * 48_000].astype(float)
    power = abs(np.fft.rfft(part * np.kaiser(len(part), 14))) ** 2
    hertz = np.fft.rfftfreq(len(part), 1 / 48_000)
    inside = (hertz >= 300) & (hertz <= 3000)
    return 10 * np.log10(power[inside].sum() / power[inside & (abs(hertz - 1000) > 1)].sum())


def decoded(*options):
    def share(audio):
        command = ["multimon-ng", "-q", "-t", "raw", *options, "-"]
        done = subprocess.run(command, input=audio.tobytes(), capture_output=True, check=True)
        return 100 * done.stdout.count(b"the payload arrived") / PACKETS

    return share


# The title, the signal, its channel's width and mode, the CNRs, the figure, and its target.
CASES = [
    ("NFM in 25 kHz", voice, 25e3, "nfm", range(1, 12), sinad, 12),
    ("APRS in 15 kHz", aprs, 15e3, "fm", range(4, 12), decoded("-a", "AFSK1200"), 50),
    (
        "POCSAG in 20 kHz",
        pocsag,
        20e3,
        "fm",
        range(3, 12),
        decoded("-a", "POCSAG1200", "-f", "alpha"),
        50,
    ),
]


def demodulated(receiver, peer, source, width, mode):
    target = source.with_name("audio.s16")
    target.unlink(missing_ok=True)
    if receiver == GNU_RADIO:
        job = {"source": str(source), "target": str(target), "width": width, "mode": mode}
        print(json.dumps(job), file=peer.stdin, flush=True)
        if "done\n" not in iter(peer.stdout.readline, ""):
            raise SystemExit("GNU Radio did not run; set GNURADIO_PYTHON to a Python that has it")
        return np.fromfile(target, np.int16)
    sink, squelch = Audio(), receiver.split()[1] if receiver.startswith("--") else False
    rate = 48_000 if mode == "nfm" else 22_050
    options = {"demod": mode, "audio_rate": rate, "squelch": squelch, "output": sink}
    Receiver(source, channel=[(100e6, width)], **options).run()
    return np.rint(32767 * np.concatenate(sink.parts)).astype(np.int16)


def curves(folder, peer, sent, width, mode, cnrs, figure):
    source, results = folder / "band_100M_96k.cf32", {name: [] for name in RECEIVERS}
    hiss = NOISE * noise(len(sent), 0)
    for cnr in cnrs:
        level = np.float32(NOISE * np.sqrt(width / RATE) * 10 ** (cnr / 20))
        (hiss + level * sent).tofile(source)
        for name, values in results.items():
            values.append(figure(demodulated(name, peer, source, width, mode)))
    return results


def noise(length, seed):
    floats = np.random.default_rng(seed).standard_normal(2 * length, np.float32)
    return floats.view(np.complex64) * np.float32(0.5**0.5)


def crossing(cnrs, values, target):
    """The CNR from which the figure stays at its target or above."""
    values = np.nan_to_num(values)
    last = np.flatnonzero(values < target).max(initial=-1)
    if not 0 <= last < len(values) - 1:
        return f"> {cnrs[-1]}" if last > 0 else f"< {cnrs[0]}"
    return f"{np.interp(target, values[last : last + 2], cnrs[last : last + 2]):.1f}"


def false_openings(mode):
    """In two hours of noise: 120 channels for a minute, with no attack time."""
    rate, squelch = 1_600_000, Squelch("auto", mode=mode)
    chain = Chain(
        Extractor([(12.5e3 * k, 12.5e3) for k in range(-60, 60)], phase="linear"), squelch
    )
    for second in range(60):
        list(chain.work(Chunk(noise(rate, second), second * rate, Stream(rate))))
    return sum(each.bursts for each in squelch.activity)


def draw(results, path):
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    for axes, (title, _, _, mode, cnrs, *_), found in zip(
        figure.subplots(1, 3), CASES, results, strict=True
    ):
        for name, style in RECEIVERS.items():
            label = name if name == GNU_RADIO else f"phasebank, {name}"
            axes.plot(cnrs, found[name], marker=".", label=label, **style)
        axes.set(title=title, xlabel="CNR in the channel, dB", xticks=cnrs[::2])
        axes.set_ylabel("SINAD, dB" if mode == "nfm" else "Packets decoded, %")
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(handles=axes.lines, loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def main():
    command = [GNURADIO_PYTHON, "-I", Path(__file__).with_name("sensitivity_gnuradio.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryDirectory() as name, subprocess.Popen(command, **pipes) as peer:
        folder = Path(name)
        results = [curves(folder, peer, make(folder), *case) for _, make, *case, _ in CASES]
    print_table(
        "The CNR in dB for 12 dB SINAD, or for half of the packets",
        ["", *RECEIVERS],
        (
            [title, *(crossing(cnrs, values, target) for values in found.values())]
            for (title, *_, cnrs, _, target), found in zip(CASES, results, strict=True)
        ),
    )
    counts = {mode: false_openings(mode) for mode in ("fm", None)}
    print(f"\nFalse openings of auto in two hours of noise, by mode: {counts}")
    for path in sys.argv[1:]:
        draw(results, path)


if __name__ == "__main__":
    main()

"""What is done to each signal by itself."""

from collections.abc import Iterable
from typing import Any, Literal

from ._streaming import WaveformLike, as_band, as_waveform, collected, reshaped, run_through
from ._waveform import Waveform
from .blocks.core.node import Processor
from .blocks.multirate.hilbert import Hilbert
from .blocks.multirate.resampler import Resampler
from .blocks.receive.audio.demodulator import Demodulator
from .blocks.receive.detection.tracker import Signal
from .blocks.receive.scanner import MIN_SNR, RESOLUTION, Scanner
from .design.errors import RequestError
from .design.events import warn


def analytic(
    signal: WaveformLike,
    *,
    rate: float | None = None,
    center: float | None = None,
    decimate: bool = False,
    **options: Any,
) -> Waveform:
    """Turn a real signal into a complex one that holds its positive frequencies only.

    Args:
        signal: A real `Waveform` or array, with time last.
        rate: The sample rate of an array, in Hz.
        center: The frequency in Hz that lies at its 0 Hz.
        decimate: Halve the rate, with a quarter of the old rate moved to 0 Hz.
        **options: The filter's `passband`, `band`, `attenuation` and `phase`, as for
            `blocks.Hilbert`. Unlike `scipy.signal.hilbert` it is causal, and its phase is nonlinear
            by default.

    Returns:
        A complex `Waveform`.

    Raises:
        ValueError: The signal is complex.

    Examples:
        >>> iq = analytic([1.0, 0.0, -1.0, 0.0] * 250, rate=48e3, decimate=True)
        >>> iq.rate, float(iq.frequencies[0])
        (24000.0, 12000.0)
    """
    return _applied(Hilbert(decimate=decimate, **options), as_waveform(signal, rate, center))


def resample(
    signal: WaveformLike,
    out_rate: float,
    *,
    rate: float | None = None,
    center: float | None = None,
) -> Waveform:
    """Change the sample rate to exactly `out_rate` Hz, flat to 0.45 of the lower rate.

    Args:
        signal: A `Waveform` or an array, with time last.
        out_rate: The new sample rate in Hz.
        rate: The sample rate of an array, in Hz.
        center: Its centre frequency in Hz.

    Returns:
        A `Waveform` with the input's rows, and the filter's delay compensated.

    Raises:
        ValueError: The ratio is beyond the limits of `blocks.Resampler`.

    Examples:
        >>> resample([0.0] * 4410, 48e3, rate=44.1e3).shape
        (4800,)
    """
    signal = _with_rate(signal, rate, center)
    result = _applied(Resampler(out_rate), signal)
    result._audio = signal._audio
    return result


def demodulate(
    channel: WaveformLike,
    mode: Literal["am", "sam", "nfm", "fm", "wfm", "usb", "lsb", "cw"],
    *,
    rate: float | None = None,
    audio_rate: float = 48_000,
    deemphasis: float | None = None,
    audio_band: tuple[float, float] | None = None,
    agc: bool = True,
) -> Waveform:
    """Turn each channel into mono audio, at a level that does not depend on its strength.

    Args:
        channel: A complex `Waveform` or array, with time last.
        mode: `sam` is synchronous AM, `nfm` voice, `fm` flat for decoders, and `wfm` broadcast.
        rate: The sample rate of an array, in Hz.
        audio_rate: The audio's sample rate in Hz.
        deemphasis: The time constant of `nfm` and `wfm` in seconds, in place of 750 and 75 µs.
        audio_band: The audio's passband, (low, high) in Hz, in place of the mode's own.
        agc: False fixes the gain, so AM, SSB and CW keep their amplitude in the channel.

    Returns:
        A real `Waveform` at `audio_rate`, with the input's rows.

    Raises:
        ValueError: The input is real, or its rate does not suit the mode.

    Examples:
        >>> demodulate([1j] * 2500, "am", rate=25e3).shape
        (4800,)
    """
    block = Demodulator(
        mode, audio_rate=audio_rate, deemphasis=deemphasis, audio_band=audio_band, agc=agc
    )
    channel = _with_rate(channel, rate, None)
    audio = _applied(block, channel)
    is_nonlinear = getattr(channel.stream.origin, "phase", None) == "nonlinear"
    if is_nonlinear and mode not in ("usb", "lsb", "cw"):
        warn(
            f"this channel's filter has nonlinear phase, which distorts {mode}; give "
            "phase='linear' to extract or split"
        )
    audio._audio = True
    return audio


def scan(
    band: WaveformLike,
    *,
    rate: float | None = None,
    center: float | None = None,
    min_snr: float = MIN_SNR,
    resolution: float = RESOLUTION,
    min_length: float = 0.0,
    ignore: Iterable[tuple[float, float]] = (),
) -> list[Signal]:
    """Find the signals in a band.

    Args:
        band: One signal, as a `Waveform` or an array.
        rate: The sample rate of an array, in Hz.
        center: Its centre frequency in Hz.
        min_snr: dB by which a signal must exceed the noise in its width.
        resolution: The Hz between FFT bins, roughly.
        min_length: Seconds. Shorter bursts are left out.
        ignore: A (frequency, width) in Hz for each range whose signals are left out.

    Returns:
        Each one's `frequency`, `width`, `level`, `snr`, `bursts` and `kind`, by frequency.
            `extract` takes this list as its channels.

    Raises:
        ValueError: The input has several rows.

    Examples:
        >>> scan([0j] * 10_000, rate=1e6)
        []
    """
    band = _with_rate(band, rate, center)
    scanner = Scanner(min_snr=min_snr, resolution=resolution, min_length=min_length, ignore=ignore)
    if len(band.stream.frequencies) > 1:
        raise RequestError("scan takes one signal, and this has several; choose one, as band[0]")
    for _ in run_through(scanner, as_band(band)):
        pass
    return scanner.signals


def _with_rate(given: WaveformLike, rate: float | None, center: float | None) -> Waveform:
    waveform = as_waveform(given, rate, center)
    if rate is None and waveform.rate == 1:
        raise RequestError("the sample rate of an array is unknown; give rate=")
    return waveform


def _applied(block: Processor, waveform: Waveform) -> Waveform:
    (result,) = collected(run_through(block, waveform))
    return reshaped(result, waveform.shape[:-1])

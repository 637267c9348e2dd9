"""The types of the options, each with the function that reads it from text."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from ....blocks.core.units import parse_hertz
from ....design.errors import RequestError
from ....design.events import warn

OPEN = -math.inf
"""The threshold of a squelch that is turned off."""

_UNITS = {
    name: seconds
    for names, seconds in {
        "us": 1e-6,
        "ms": 1e-3,
        " s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86_400.0,
        "w week weeks": 604_800.0,
    }.items()
    for name in names.split(" ")
}
_USUAL_KILOHERTZ = 250
"""A bare width up to this is more likely in kHz."""
_USUAL_KILOSAMPLES = (1024, 2048, 2400, 2560, 3200)
_SPAN = re.compile(r"((?:\d{1,9}:){0,2})((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*([a-z]*)")


def parse_frequencies(text: str) -> list[float]:
    """Hz from values separated by colons, such as LOW:HIGH."""
    return [parse_hertz(part) for part in text.split(":")]


def parse_channel(text: str, width: float | None = None) -> dict[str, Any]:
    """The fields of [NAME=]FREQ:WIDTH[:RATE]. With a `width`, the frequency is enough."""
    name, _, numbers = text.rpartition("=")
    if numbers.count(":") > 2 or (":" not in numbers and width is None):
        raise RequestError(f"a channel is FREQ:WIDTH, such as 161.975M:25k, not {text!r}")
    for width_text in numbers.split(":")[1:2]:
        _width(width_text)
    hertz = zip(("frequency", "width", "out_rate"), parse_frequencies(numbers), strict=False)
    return {"name": name, "width": width, **dict(hertz)}


def parse_decibels(text: str) -> float:
    try:
        return float(text.lower().removesuffix("db"))
    except ValueError:
        raise RequestError(f"{text!r} is not a level; write it like 60 or 60dB") from None


def _rate(text: str) -> float:
    rate = parse_hertz(text)
    if rate < 1000 or rate in _USUAL_KILOSAMPLES:
        _question_bare("rate", text, "S/s", "M" if rate < 62 and rate != 48 else "k")
    return rate


def _center(text: str) -> float:
    center = parse_hertz(text)
    if center < 10_000:
        _question_bare("center", text, "Hz", "M" if center <= 6000 else "k")
    return center


def _width(text: str) -> float:
    width = parse_hertz(text)
    if width <= _USUAL_KILOHERTZ and re.fullmatch(r"[\d.]+", text) and width:
        warn(
            f"{text} is taken as a width of {text} Hz, and you may mean {text}k; "
            f"if not, write {text}Hz"
        )
    return width


def _brief(text: str) -> float:
    """A time that is usually given in milliseconds."""
    seconds = parse_seconds(text)
    if seconds >= 20 and re.fullmatch(r"[\d.]+", text):
        warn(f"{text} is taken as {text} seconds, and you may mean {text}ms; if not, write {text}s")
    return seconds


def _floor(text: str) -> float:
    level = parse_decibels(text)
    if level > 0 and not text.strip().startswith("+"):
        warn(
            f"squelch_floor={text} is above full scale, and you may mean -{level:g}; if not, "
            f"write +{level:g}"
        )
    return level


def _question_bare(name: str, text: str, unit: str, prefix: str) -> None:
    """Other programs take MHz or kHz without a unit, so a small bare number is likely one."""
    if re.fullmatch(r"[\d.]+", text) and float(text):
        warn(
            f"{name}={text} is taken as {text} {unit}, and you may mean {text}{prefix}; "
            f"if not, write {text}Hz"
        )


def _gain(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else parse_decibels(text)


def _ppm(text: str) -> float | str:
    word = text.strip().lower()
    if re.fullmatch(r"auto(:[+-]?\d+(\.\d*)?)?", word):
        return word
    try:
        return float(word)
    except ValueError:
        raise RequestError(f"{text!r} is not a ppm; write it like -27.5, auto or auto:50") from None


def parse_seconds(text: str) -> float:
    match = _SPAN.fullmatch(text.strip().lower())
    if not match or match[3] not in _UNITS or (match[1] and match[3]):
        raise RequestError(
            f"{text!r} is not a length of time; write it like 2.5, 200ms, 3min or 1:30"
        )
    larger = 0
    for count in match[1].split(":")[:-1]:
        larger = 60 * (larger + int(count))
    return larger + float(match[2]) * _UNITS[match[3]]


def _start(text: str) -> float | datetime:
    if not re.match(r"\s*\d{4}-?\d\d-?\d\d[T ]|\s*\d{4}-\d\d-\d\d", text, re.IGNORECASE):
        return parse_seconds(text)
    from ....blocks.io.files.timestamps import moment, parse_time

    return moment(parse_time(text)[0])


def _call_time(text: str) -> float | datetime:
    """Calls are sought by the clock, so 22:00 must not pass for 22 minutes after the first."""
    if re.match(r"\s*\d{1,2}:\d", text):
        raise RequestError(
            f"{text!r} has no date; write a time like 2026-03-01T22:00Z, or an offset from the "
            "first call like 90min"
        )
    return _start(text)


def _whole(text: str) -> int:
    """The parser's own conversion would round 8.5."""
    try:
        number = int(text)
    except ValueError:
        raise RequestError(f"{text!r} is not a whole number") from None
    if abs(number) >> 63:
        raise RequestError(f"{text} is too large")
    return number


def _row(text: str) -> int | str:
    return _whole(text) if re.fullmatch(r"\s*[+-]?\d+\s*", text) else text


def _fraction(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise RequestError(f"{text!r} is not a fraction; write it like 0.8") from None


def parse_name(text: str) -> str:
    """Names may begin with a hyphen, for `-`, so a mistyped option has to be refused here."""
    if re.match(r"--?[A-Za-z]", text):
        raise RequestError(f"{text} is an unknown option, or a file name is missing before it")
    scheme = text.partition("://")[0]
    if scheme not in (text, "tcp", "ipc", "rtl_tcp") and not text.startswith("soapy:"):
        raise RequestError(
            f"{scheme}:// addresses are not supported; ZeroMQ takes tcp://HOST:PORT or ipc://PATH, "
            "and a radio soapy:driver=... or rtl_tcp://HOST:PORT"
        )
    return text


def _output_name(text: str) -> str:
    return text if text.startswith("udp://") else parse_name(text)


def _threshold(text: str) -> float | str:
    word = text.strip().lower()
    return OPEN if word == "off" else word if word == "auto" else parse_decibels(text)


def _tone(text: str) -> str:
    from ....blocks.receive.squelch.tone_names import tone_name

    return "plan" if text.strip().lower() == "plan" else tone_name(text)


def _audio_band(text: str) -> str:
    """A pair from Python or TOML arrives with a space between its values."""
    text = text if ":" in text else ":".join(text.split())
    if len(parse_frequencies(text)) != 2:
        raise RequestError(f"{text!r} is not LOW:HIGH, such as 300:3k")
    return text


@dataclass(frozen=True)
class TextReader:
    """A converter for the command's parser, whose `parse` also reads Python's and TOML's text."""

    parse: Callable[[str], object]
    repeats: bool = False

    def __call__(self, _: object, tokens: Any) -> object:
        values = tuple(self.parse(token.value) for token in tokens)
        return values if self.repeats else values[0]


def _read_by(parse: Callable[[str], object], metavar: str, *, repeats: bool = False) -> Parameter:
    converter = TextReader(parse, repeats)
    return Parameter(converter=converter, allow_leading_hyphen=True, metavar=metavar)


Hertz = Annotated[float, _read_by(parse_hertz, "HZ")]
Rate = Annotated[float, _read_by(_rate, "HZ")]
Center = Annotated[float, _read_by(_center, "HZ")]
Seconds = Annotated[float, _read_by(parse_seconds, "TIME")]
Width = Annotated[float, _read_by(_width, "HZ")]
Brief = Annotated[float, _read_by(_brief, "TIME")]
Floor = Annotated[float, _read_by(_floor, "DB")]
Start = Annotated[float | datetime, _read_by(_start, "TIME")]
CallTime = Annotated[float | datetime, _read_by(_call_time, "TIME")]
Decibels = Annotated[float, _read_by(parse_decibels, "DB")]
Gain = Annotated[float | str, _read_by(_gain, "DB|auto")]
Ppm = Annotated[float | str, _read_by(_ppm, "PPM|auto")]
Threshold = Annotated[float | str, _read_by(_threshold, "DB|auto|off")]
Tone = Annotated[str, _read_by(_tone, "HZ|DCS|plan")]
AudioBand = Annotated[str, _read_by(_audio_band, "LOW:HIGH")]
Whole = Annotated[int, _read_by(_whole, "N")]
Row = Annotated[Any, _read_by(_row, "NAME|HZ|N")]
Fraction = Annotated[float, _read_by(_fraction, "FRACTION")]
Words = Annotated[tuple[str, ...], Parameter(allow_leading_hyphen=True)]
Name = Annotated[str, _read_by(parse_name, "NAME")]
# Python may give an object for an option of type Any: a design, a ChannelSpec, a Sink.
FileOrValue = Annotated[Any, _read_by(Path, "PATH")]
Channels = Annotated[tuple[Any, ...], _read_by(str, "FREQ:WIDTH", repeats=True)]

SourceName = Annotated[
    Name,
    Parameter(
        help="A file, a folder of channels, - for standard input, soapy:driver=..., "
        "rtl_tcp://HOST:PORT or a ZeroMQ address."
    ),
]
OutputNames = Annotated[
    tuple[Any, ...],
    _read_by(_output_name, "NAME", repeats=True),
    Parameter(
        name=["--output", "-o"],
        group="Output",
        help="A file, a folder, - for standard output, soapy:driver=..., a ZeroMQ address or "
        "udp://HOST:PORT. May be repeated.",
    ),
]
Attenuation = Annotated[Decibels, Parameter(help="The stopband attenuation, in dB.")]
Passband = Annotated[
    Fraction, Parameter(help="The passband width, as a fraction of a channel's sample rate.")
]
Phase = Annotated[
    Literal["nonlinear", "linear"],
    Parameter(help="linear is nearly linear phase, with more computation and delay."),
]
BankPhase = Annotated[
    Literal["nonlinear", "linear", "exact"],
    Parameter(help="linear is nearly linear phase, with more delay; exact is FIR, exactly linear."),
]
BlockPhase = Annotated[
    Literal["nonlinear", "linear", "exact", "zero"],
    Parameter(
        help="linear is nearly linear phase; exact is FIR; zero has no delay either, and is the "
        "fastest of the three for a sharp filter."
    ),
]
Oversample = Annotated[
    Whole,
    Parameter(help="2 gives channels sampled at twice the spacing, with overlapping passbands."),
]
Edges = Annotated[
    Literal["clean", "raw"],
    Parameter(help="raw is faster, but leaves boundary aliases outside the passband."),
]

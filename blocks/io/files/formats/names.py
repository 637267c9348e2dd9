"""Rate, centre, time and sample type from the names that recorders give their files."""

import contextlib
import re
from datetime import UTC, datetime
from typing import NamedTuple

from .....design.events import warn
from ....core.units import format_hertz, parse_hertz
from ...encoding import Encoding
from ..recording import Recording
from ..timestamps import BILLION, nanoseconds, plausible
from .quantities import MAX_RATE, Quantity, quantities, resolution

LOCAL_TIME = "in this computer's time zone"

_DAY = r"(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)"
_CLOCK = r"(?P<hour>\d\d)[-_]?(?P<minute>\d\d)[-_]?(?P<second>\d\d)"
_CENTER = r"(?P<center>\d+(?:[.,]\d+)?[kMG]?Hz)"
_URH = r"\d+(?:[_.,]\d+)?[kMG]?"
_FLOAT = r"\d+(?:\.\d+)?(?:e[+-]?\d\d?)?"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

# The recorder, whether its clock is UTC even without a Z, and its pattern.
_PATTERNS = (
    ("gqrx", True, rf"gqrx_{_DAY}_{_CLOCK}_(?P<center>\d+)_(?P<rate>\d+)_(?P<type>fc)"),
    ("SDR#", True, rf"SDRSharp_{_DAY}_{_CLOCK}Z?_{_CENTER}"),
    ("HDSDR", False, rf"HDSDR_{_DAY}_{_CLOCK}(?P<utc>Z)?_{_CENTER}"),
    ("SDRuno", False, rf"SDRuno_{_DAY}_{_CLOCK}(?P<utc>Z)?_{_CENTER}"),
    ("SDRconnect", False, rf"SDRconnect_IQ_{_DAY}_{_CLOCK}(?P<utc>Z)?_{_CENTER}"),
    ("hackrf_transfer", False, rf"HackRF_{_DAY}_{_CLOCK}Z_{_CENTER}"),
    ("airspy_rx", False, rf"AirSpy_{_DAY}_{_CLOCK}Z_{_CENTER}"),
    ("SDR Console", False, rf"(?P<day>\d\d)-(?P<month>\w{{3}})-(?P<year>\d{{4}})[ _]{_CLOCK}\.(?P<milli>\d{{3}})[ _]{_CENTER}"),  # noqa: E501
    ("SDR++", False, rf"(?:baseband|audio)_{_CENTER}_{_CLOCK}_(?P<day>\d\d)-(?P<month>\d\d)-(?P<year>\d{{4}})"),  # noqa: E501
    ("SatDump", True, rf"{_DAY}_{_CLOCK}(?:-(?P<milli>\d{{1,3}}))?_(?P<rate>\d+)SPS_{_CENTER}"),
    ("KiwiSDR", True, rf"{_DAY}T{_CLOCK}Z_(?P<center>\d+)_(?:.*_)?iq"),
    ("WavViewDX", False, rf"iq_(?P<type>pcm16)_ch(?P<rows>[12])_cf(?P<center>\d+)_sr(?P<rate>\d+)_dt{_DAY}-{_CLOCK}(?P<utc>Z)?"),  # noqa: E501
    ("URH", False, rf"(?:{_DAY}_{_CLOCK})?-(?P<center>{_URH}Hz)-(?P<rate>{_URH}Sps)(?:-{_URH}Hz)?"),
    ("gamutRF", True, r"gamutrf_recording.*?(?P<unix>\d{10}(?:\.\d+)?)?_(?P<center>\d+)Hz_(?P<rate>\d+)sps(?:\.(?P<type>raw|ci16))?"),  # noqa: E501
    ("SigDigger", True, rf"sigdigger_(?:{_DAY}_{_CLOCK}Z_)?(?P<rate>\d+)_(?P<center>\d+)_(?P<type>float32|unsigned8|signed8|signed16)_iq"),  # noqa: E501
    ("osmocom_fft", False, rf"-f(?P<center>{_FLOAT})-s(?P<rate>{_FLOAT})(?:-t{_DAY}{_CLOCK})?"),
)  # fmt: skip
_TYPES = {"fc": "cf32", "pcm16": "cs16", "raw": "cf32", "ci16": "cs16", "float32": "cf32"}
_TYPES |= {"unsigned8": "cu8", "signed8": "cs8", "signed16": "cs16"}
_WRAP = 2.0**32
_CALIBRATION = 1e-5
"""A header may hold the calibrated centre, and the name the nominal one."""


class Recorder(NamedTuple):
    """A name that follows a recorder's pattern."""

    writer: str
    utc: bool
    fields: dict[str, str]
    rest: str
    """The name without the pattern: what a person or another program has added."""

    def quantity(self, key: str) -> list[Quantity]:
        text = re.sub("[_,]", ".", self.fields.get(key, "0"))
        found = Quantity("rate" if key == "rate" else "center", parse_hertz(text), resolution(text))
        return [found] if found.hertz else []


def recorder(name: str) -> Recorder | None:
    for writer, utc, pattern in _PATTERNS:
        if match := re.search(rf"{pattern}(?!\d|[.,]\d+[kM])", name, re.IGNORECASE):
            fields = {key: value for key, value in match.groupdict().items() if value}
            rest = f"{name[: match.start()]}#{name[match.end() :]}"
            return Recorder(writer, utc or "utc" in fields, fields, rest)
    return None


def is_audio(name: str) -> bool:
    """Whether a recorder names its demodulated audio like this."""
    return bool(recorder(name) and re.search(r"_AF\.wav$|^audio_", name, re.IGNORECASE))


def stated_rates(name: str) -> set[float]:
    known = recorder(name)
    found = (known and known.quantity("rate")) or quantities(name)
    return {each.hertz for each in found if each.kind == "rate" and not each.doubt}


def learn_from_name(recording: Recording) -> None:
    """Fill in what the header and the user's options left open, and compare the rest."""
    if recording.trusted:
        return
    if known := recorder(recording.name):
        _learn_from_recorder(recording, known)
        _learn_from_quantities(recording, known.rest)
        return
    _learn_from_quantities(recording, recording.name)
    if recording.rate is None and recording.name.lower().endswith((".data", ".cu8")):
        # Old rtl_433 captures are numbered, and sorted into folders named by their rate.
        folder = recording.path.absolute().parent.name
        match = re.search(r"(?:^|_)([1-9]\d{2,4}k)$", folder)
        if match and parse_hertz(match[1]) in stated_rates(folder):
            recording.learn("folder name", rate=parse_hertz(match[1]))
            warn(f"taking the sample rate {match[1]} from the folder's name")


def _learn_from_recorder(rec: Recording, known: Recorder) -> None:
    source, fields = f"file name ({known.writer})", known.fields
    if rec.format == "raw":
        rec.rows = int(fields.get("rows", 1))
        if "type" in fields:
            rec.learn(source, encoding=Encoding.named(_TYPES[fields["type"].lower()]))
    _settle(rec, source, "rate", known.quantity("rate"))
    if not (is_audio(rec.name) and rec.encoding and rec.encoding.real):
        _settle(rec, source, "center", known.quantity("center"))
    with contextlib.suppress(KeyError, ValueError, OverflowError):  # A bad date spoils nothing.
        if plausible(time := _time(fields, known.utc)):
            rec.learn(source if known.utc else f"{source}, {LOCAL_TIME}", time=time)


def _time(fields: dict[str, str], utc: bool) -> int:
    if "unix" in fields:
        return round(float(fields["unix"]) * 1e6) * BILLION // 10**6
    month = fields["month"].lower()
    moment = datetime(
        int(fields["year"]),
        int(month) if month.isdigit() else _MONTHS.index(month) + 1,
        *(int(fields[key]) for key in ("day", "hour", "minute", "second")),  # type: ignore[arg-type]
    ).replace(microsecond=1000 * int(fields.get("milli", 0)), tzinfo=UTC if utc else None)
    return nanoseconds(moment)


def _learn_from_quantities(recording: Recording, text: str) -> None:
    found, rate = quantities(text), recording.rate or 0.0
    rates = [each for each in found if each.kind == "rate" and (each.hertz > 0 or each.doubt)]
    # In capture_2.4M the user has written the rate.
    centers = [q for q in found if q.kind == "center" and (rates or q.hertz != rate)]
    hertz = [q for q in found if q.kind == "hertz" and q.hertz != rate]
    _settle(recording, "file name", "rate", rates)
    if "center" in recording.evidence and not rates:
        # By itself, it may well be a bandwidth or the frequency of a signal in the band.
        centers = [q for q in centers + hertz if q.hertz > rate]
        centers = [q._replace(resolution=max(q.resolution, rate / 2)) for q in centers]
    elif rates or recording.format in ("raw", "NumPy"):
        centers += hertz
    elif len(hertz) == 1 and not (centers or hertz[0].doubt) and 0 < rate < hertz[0].hertz:
        centers = hertz
        if hertz[0].hertz <= MAX_RATE and recording.evidence["rate"] != "option":
            warn(
                f"{format_hertz(hertz[0].hertz)} in the name {recording.name} is taken as the "
                "centre; if it is the sample rate and the header is wrong, give rate="
            )
    elif hertz and not centers:
        warn(
            f"{hertz[0].doubt or format_hertz(hertz[0].hertz)} in the name {recording.name} could "
            "be the rate or the centre, and is not used; give rate= or center="
        )
    _settle(recording, "file name", "center", centers)


def _settle(recording: Recording, source: str, key: str, found: list[Quantity]) -> None:
    """Take the name's rate or centre if none is known, and otherwise compare the two."""
    name, clear = recording.name, [each for each in found if not each.doubt]
    values = sorted({each.hertz for each in clear})
    if key in recording.evidence:
        if clear and recording.evidence[key] != "option":
            _compare(recording, key, clear)
    elif doubts := [each.doubt for each in found if each.doubt]:
        message = f"{doubts[0]} in the name {name} can be read in two ways, and is not used"
        warn(f"{message}; give {key}=")
    elif len(values) == 1:
        recording.learn(source, **{key: values[0]})  # type: ignore[arg-type]
    elif values:
        listed = " and ".join(map(format_hertz, values))
        warn(f"the name {name} gives {listed}; choose with {key}=")


def _compare(recording: Recording, key: str, found: list[Quantity]) -> None:
    centers = [capture.center for capture in recording.captures if capture.center is not None]
    known, source = [recording.rate or 0.0] if key == "rate" else centers, recording.evidence[key]

    def agrees(named: Quantity, value: float) -> bool:
        if key == "rate":  # 12k may stand for 12001.2, but 2MSps not for 2.4 MS/s.
            return abs(named.hertz - value) <= max(min(named.resolution, 0.01 * value), 1)
        return abs(named.hertz - value) <= max(named.resolution, _CALIBRATION * value)

    if any(agrees(each, value) for each in found for value in known):
        return
    for each in found if key == "center" and source.startswith("header") else ():
        lost = round((each.hertz - known[0]) / _WRAP) * _WRAP
        if lost > 0 and agrees(each, known[0] + lost):
            recording.captures = [
                c if c.center is None else c._replace(center=c.center + lost)
                for c in recording.captures
            ]
            recording.evidence[key] = f"{source} and file name"
            warn(
                f"the centre in the header of {recording.name} has wrapped around at 2^32 Hz; "
                f"by its name it is {format_hertz(known[0] + lost)}, which is used"
            )
            return
    warn(
        f"the name {recording.name} states {format_hertz(found[0].hertz)} as the "
        f"{'rate' if key == 'rate' else 'centre'}, but the {source} {format_hertz(known[0])}, "
        f"which is used; {key}= overrides both"
    )

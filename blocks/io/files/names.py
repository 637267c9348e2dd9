"""Rate, centre and time from the names that recorders give their files."""

import contextlib
import re
import warnings
from datetime import UTC, datetime

from ...core.units import format_hertz, parse_hertz
from ..encoding import Encoding
from .recording import Recording
from .timestamps import nanoseconds, plausible

LOCAL_TIME = "in this computer's time zone"

_DAY = r"(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)"
_CLOCK = r"(?P<hour>\d\d)[-_]?(?P<minute>\d\d)[-_]?(?P<second>\d\d)"
_CENTER = r"(?P<center>\d+(?:[.,]\d+)?[kMG]?Hz)"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

# The recorder, whether its clock is UTC even without a Z, and its pattern.
_PATTERNS = (
    ("gqrx", True, rf"gqrx_{_DAY}_{_CLOCK}_(?P<center>\d+)_(?P<rate>\d+)_(?P<type>fc)"),
    ("SDR#", True, rf"SDRSharp_{_DAY}_{_CLOCK}Z?_{_CENTER}"),
    ("HDSDR", False, rf"HDSDR_{_DAY}_{_CLOCK}(?P<utc>Z)?_{_CENTER}"),
    ("SDRuno", False, rf"SDRuno_{_DAY}_{_CLOCK}(?P<utc>Z)?_{_CENTER}"),
    ("SDRconnect", False, rf"SDRconnect_IQ_{_DAY}_{_CLOCK}(?P<utc>Z)?_{_CENTER}"),
    ("hackrf_transfer", False, rf"HackRF_{_DAY}_{_CLOCK}Z_{_CENTER}"),
    ("SDR Console", False, rf"(?P<day>\d\d)-(?P<month>\w{{3}})-(?P<year>\d{{4}})[ _]{_CLOCK}\.(?P<milli>\d{{3}})[ _]{_CENTER}"),  # noqa: E501
    ("SDR++", False, rf"(?:baseband|audio)_{_CENTER}_{_CLOCK}_(?P<day>\d\d)-(?P<month>\d\d)-(?P<year>\d{{4}})"),  # noqa: E501
    ("SatDump", True, rf"{_DAY}_{_CLOCK}(?:-(?P<milli>\d{{1,3}}))?_(?P<rate>\d+)SPS_{_CENTER}"),
    ("KiwiSDR", True, rf"{_DAY}T{_CLOCK}Z_(?P<center>\d+)_(?:.*_)?iq"),
    ("WavViewDX", False, rf"iq_(?P<type>pcm16)_ch(?P<rows>[12])_cf(?P<center>\d+)_sr(?P<rate>\d+)_dt{_DAY}-{_CLOCK}(?P<utc>Z)?"),  # noqa: E501
)  # fmt: skip
_TYPES = {"fc": "cf32", "pcm16": "cs16"}
_QUANTITY = re.compile(
    r"(?:(?<=offset)[+-]|(?<![a-z\d])(?<!\d[.,]))(\d+(?:[.,]\d+)?)(?:m(\d+)|([kmg]?hz|[km]?sps|k|m))(?![a-z\d])",
    re.IGNORECASE,
)
_METRES = re.compile(r"(\d\d?|160)m")  # A band's wavelength, a distance or minutes.


def recorder(name: str) -> tuple[str, bool, dict[str, str]] | None:
    """Which recorder gives such names, whether it uses UTC, and the fields of this one."""
    for writer, utc, pattern in _PATTERNS:
        if match := re.search(pattern, name, re.IGNORECASE):
            fields = {key: value for key, value in match.groupdict().items() if value}
            return writer, utc or "utc" in fields, fields
    return None


def is_audio(name: str) -> bool:
    """Whether a recorder names its demodulated audio like this."""
    return bool(recorder(name) and re.search(r"_AF\.wav$|^audio_", name, re.IGNORECASE))


def learn_from_name(recording: Recording) -> None:
    """Fill in what the recording's header and the user's options left open."""
    if recording.trusted:
        return
    if known := recorder(recording.path.name):
        _learn_from_recorder(recording, *known)
        return
    _learn_from_quantities(recording)
    if recording.rate is None and recording.path.suffix.lower() in (".data", ".cu8"):
        # Old rtl_433 captures are numbered, and sorted into folders named by their rate.
        folder = recording.path.absolute().parent.name
        if match := re.search(r"(?:^|_)(\d{3,5}k)$", folder):
            recording.learn("folder name", rate=parse_hertz(match[1]) or None)
            warnings.warn(f"taking the rate {match[1]} from the folder's name", stacklevel=2)


def _learn_from_recorder(rec: Recording, writer: str, utc: bool, fields: dict[str, str]) -> None:
    source = f"file name ({writer})"
    if rec.format == "raw":
        rec.rows = int(fields.get("rows", 1))
        if "type" in fields:
            rec.learn(source, encoding=Encoding.named(_TYPES[fields["type"].lower()]))
    rec.learn(source, rate=parse_hertz(fields.get("rate", "0")) or None)
    if not is_audio(rec.path.name):
        rec.learn(source, center=parse_hertz(fields["center"].replace(",", ".")) or None)
    with contextlib.suppress(ValueError, OverflowError):  # A bad date spoils nothing else.
        month = fields["month"].lower()
        moment = datetime(
            int(fields["year"]),
            int(month) if month.isdigit() else _MONTHS.index(month) + 1,
            *(int(fields[key]) for key in ("day", "hour", "minute", "second")),  # type: ignore[arg-type]
        ).replace(microsecond=1000 * int(fields.get("milli", 0)), tzinfo=UTC if utc else None)
        if plausible(time := nanoseconds(moment)):
            rec.learn(source if utc else f"{source}, {LOCAL_TIME}", time=time)


def stated(name: str) -> tuple[set[float], set[float], set[float]]:
    """By rtl_433's rule: the rates (`k`, `sps`), the centres (`M`) and the likely ones (`Hz`)."""
    rates, centers, hertz = set[float](), set[float](), set[float]()
    for match in _QUANTITY.finditer(name):
        unit = (match[3] or "").lower()
        if match[2]:  # 2M4, which is a rate wherever it has been seen.
            rates.add(parse_hertz(f"{match[1]}.{match[2]}M") if match[1].isdigit() else 0.0)
        elif unit == "k" or unit.endswith("sps"):
            rates.add(parse_hertz(match[0].replace(",", ".")))
        elif not _METRES.fullmatch(match[0]):
            (centers if unit == "m" else hertz).add(parse_hertz(match[0].replace(",", ".")))
    return rates, centers, hertz


def _learn_from_quantities(recording: Recording) -> None:
    name, source = recording.path.name, "file name"
    rates, centers, hertz = stated(name)
    headed = recording.evidence.get("rate") not in (None, "option")
    if headed and rates and all(abs(rate - (recording.rate or 0)) > 1 for rate in rates):
        warnings.warn(
            f"the name {name} states another rate than the {recording.evidence['rate']}, "
            "which is used; rate= overrides both",
            stacklevel=2,
        )
    hertz.discard(recording.rate or 0.0)
    if not rates:  # In capture_2.4M the user has written the rate.
        centers.discard(recording.rate or 0.0)
    if recording.format == "raw" or rates:
        centers |= hertz
    elif hertz and not centers and "center" not in recording.evidence:
        warnings.warn(
            f"{format_hertz(min(hertz))} in the name {name} could be the rate or the centre, "
            "and is not used; give rate= or center=",
            stacklevel=2,
        )
    for key, values in (("rate", {rate for rate in rates if rate > 0}), ("center", centers)):
        if len(values) == 1:
            recording.learn(source, **{key: values.pop()})  # type: ignore[arg-type]
        elif values and key not in recording.evidence:
            listed = " and ".join(map(format_hertz, sorted(values)))
            warnings.warn(f"the name {name} gives {listed}; choose with {key}=", stacklevel=2)

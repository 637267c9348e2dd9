"""Bare samples, whose type is given by the extension, and PortaPack's text file beside them."""

import re
from pathlib import Path

from .....design.errors import RequestError
from .....design.events import warn
from ...encoding import Encoding
from ..content import Content, File
from ..recording import Recording
from .names import recorder
from .sanity import decode_text, edited_hertz, refuse_foreign

SIDECAR_LIMIT = 1 << 16

# URH's numbers count the bits of I and Q together.
_EXTENSIONS = {
    "cu8": "cu8 uc8 complex16u data",
    "cs8": "cs8 sc8 ci8 c8 complex16s",
    "cs16": "cs16 sc16 ci16 c16 complex32s",
    "cu16": "cu16 complex32u",
    "cs32": "cs32 sc32 ci32 c32",
    "cf32": "cf32 fc32 cfile complex",
    "cf64": "cf64 fc64",
    **{name: name for name in ("cu32", "cs64", "u8", "s8", "u16", "s16", "s32", "f32", "f64")},
}
TYPES = {f".{each}": name for name, listed in _EXTENSIONS.items() for each in listed.split()}
_ALWAYS_COMPLEX = ("SatDump", "gamutRF")
# The protocol's header, in a raw capture. `rsp_tcp -E` adds a second one, with the sample format.
_RTL_TCP = re.compile(rb"RTL0\x00{3}.\x00{3}.(?:RSP0.{19}(.).{21})?", re.DOTALL)
_SETTING = re.compile(r"^\W*(sample_rate|center_frequency)\W*?[=:](.*)$", re.I | re.M)


def recognises(content: Content) -> bool:
    return True


def read(content: Content) -> list[Recording]:
    if content.suffix == ".txt" and (samples := _beside(content.alias, ".c16", ".c8")):
        return read(File(samples))
    head = content.head()
    refuse_foreign(head)
    if not (header := _RTL_TCP.match(head)):
        return [bare(content)]
    sizes = [content.size - header.end()] if content.size else []
    recording = Recording("rtl_tcp", content, [header.end()], sizes)
    recording.learn("header", encoding=Encoding.named("cs16" if header[1] == b"\2" else "cu8"))
    return [recording]


def packed(archive: File, member: File) -> File:
    """An archive's only file. URH's .coco gives that no name, and the default type, cf32."""
    if archive.suffix == ".coco":
        suffix = member.suffix if member.suffix in TYPES else ".complex"
        member.alias = archive.alias.with_suffix(suffix)
    return member


def bare(content: Content) -> Recording:
    """What is known of a raw file without a look at its bytes."""
    path = content.alias
    recording = Recording("raw", content, [0], [] if content.size is None else [content.size])
    if name := TYPES.get(content.suffix):
        known = recorder(path.name)
        if known and known.writer in _ALWAYS_COMPLEX and not name.startswith("c"):
            name = f"c{name}"
        recording.learn("extension", encoding=Encoding.named(name))
    if content.suffix in (".c16", ".c8") and (sidecar := _beside(path, ".txt")):
        _read_sidecar(recording, sidecar)
    return recording


def _beside(path: Path, *suffixes: str) -> Path | None:
    names = (path.with_suffix(case(each)) for each in suffixes for case in (str.upper, str.lower))
    return next((name for name in names if name.is_file()), None)


def _read_sidecar(recording: Recording, path: Path) -> None:
    """What cannot be read is left unknown, so that an option can still supply it."""
    file = File(path)
    if file.size > SIDECAR_LIMIT:
        warn(f"{path} is over {SIDECAR_LIMIT >> 10} KiB, and is not read")
        return
    recording.metadata = path
    text = "\n".join(decode_text(file.read(0, file.size)).splitlines())
    settings: dict[str, set[str]] = {}
    for key, value in _SETTING.findall(text):
        settings.setdefault(key.lower(), set()).add(
            re.split("[#;]", value)[0].strip().strip("\"'\0\x1a")
        )
    for key, option in (("sample_rate", "rate"), ("center_frequency", "center")):
        try:
            if len(values := settings.get(key, set())) > 1:
                raise RequestError("it is given twice")
            for value in values:
                hertz = edited_hertz(value) or None
                recording.learn(f"file {path.name}", **{option: hertz})  # type: ignore[arg-type]
        except RequestError as error:
            warn(f"{key} in {path} is not used: {error}")

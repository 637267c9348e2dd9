"""libSoapySDR's C interface: finding it, its signatures, and who frees what.

Of several builds, the first that has drivers is used: one from git before a packaged one. Beyond
the system's own search, it is looked for in the Python environment's `lib`, `/usr/local/lib` and
`/opt/homebrew/lib`.
"""

import ctypes
import ctypes.util
import functools
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from ctypes import (
    POINTER,
    byref,
    c_bool,
    c_char_p,
    c_double,
    c_int,
    c_long,
    c_longlong,
    c_size_t,
    c_void_p,
)
from pathlib import Path
from typing import Any, NamedTuple

TX, RX = 0, 1
END_BURST, HAS_TIME, END_ABRUPT = 2, 4, 8
TIMEOUT, STREAM_ERROR, OVERFLOW, UNDERFLOW = -1, -2, -4, -7

_INSTALL = (
    "install it with `apt install libsoapysdr0.8 soapysdr-module-all`, "
    "`dnf install SoapySDR`, `brew install soapysdr` or `conda install -c conda-forge soapysdr`"
)
# The loader's own search, then folders that it may miss: conda's, a local build's and Homebrew's.
_FOLDERS = ("", Path(sys.prefix, "lib"), "/usr/local/lib", "/opt/homebrew/lib")


class DriverError(OSError):
    """An exception thrown by a SoapySDR driver."""


class Range(NamedTuple):
    """Values that a radio offers, from `low` to `high` inclusive."""

    low: float
    high: float


class SettingInfo(NamedTuple):
    """A driver's setting: its declared type and default, and its values if it lists them."""

    type: type
    default: str = ""
    options: Sequence[str] = ()


class _CRange(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


class _Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("vals", POINTER(c_char_p)))


class _ArgInfo(ctypes.Structure):
    _fields_ = (
        *((name, c_char_p) for name in ("key", "value", "name", "description", "units")),
        ("type", c_int),
        ("range", _CRange),
        ("numOptions", c_size_t),
        ("options", POINTER(c_char_p)),
        ("optionNames", POINTER(c_char_p)),
    )


_CHANNEL = (c_void_p, c_int, c_size_t)  # The device, a direction and a channel.
_STREAM = (c_void_p, c_void_p)  # The device and a stream.
_LENGTH, _FLAGS, _TIME = POINTER(c_size_t), POINTER(c_int), POINTER(c_longlong)
_STRINGS, _BUFFERS, _KWARGS = POINTER(c_char_p), POINTER(c_void_p), POINTER(_Kwargs)

SIGNATURES: dict[str, tuple[Any, ...]] = {
    "SoapySDR_free": (None, c_void_p),
    "SoapySDR_errToStr": (c_char_p, c_int),
    "SoapySDR_loadModule": (c_void_p, c_char_p),
    "SoapySDR_unloadModule": (c_void_p, c_char_p),
    "SoapySDR_getLoaderResult": (_Kwargs, c_char_p),
    "SoapySDRKwargs_clear": (None, _KWARGS),
    "SoapySDR_listModules": (_STRINGS, _LENGTH),
    "SoapySDRStrings_clear": (None, POINTER(_STRINGS), c_size_t),
    "SoapySDRKwargsList_clear": (None, _KWARGS, c_size_t),
    "SoapySDRArgInfoList_clear": (None, POINTER(_ArgInfo), c_size_t),
} | {
    f"SoapySDRDevice_{name}": signature
    for name, signature in {
        "lastStatus": (c_int,),
        "lastError": (c_char_p,),
        "enumerateStrArgs": (_KWARGS, c_char_p, _LENGTH),
        "makeStrArgs": (c_void_p, c_char_p),
        "unmake": (c_int, c_void_p),
        "getNumChannels": (c_size_t, c_void_p, c_int),
        "getHardwareTime": (c_longlong, c_void_p, c_char_p),
        "getSettingInfo": (POINTER(_ArgInfo), c_void_p, _LENGTH),
        "writeSetting": (c_int, c_void_p, c_char_p, c_char_p),
        "getChannelSettingInfo": (POINTER(_ArgInfo), *_CHANNEL, _LENGTH),
        "writeChannelSetting": (c_int, *_CHANNEL, c_char_p, c_char_p),
        "listAntennas": (_STRINGS, *_CHANNEL, _LENGTH),
        "setAntenna": (c_int, *_CHANNEL, c_char_p),
        "hasFrequencyCorrection": (c_bool, *_CHANNEL),
        "setFrequencyCorrection": (c_int, *_CHANNEL, c_double),
        "getFrequencyCorrection": (c_double, *_CHANNEL),
        "hasGainMode": (c_bool, *_CHANNEL),
        "setGainMode": (c_int, *_CHANNEL, c_bool),
        "getGainRange": (_CRange, *_CHANNEL),
        "setGain": (c_int, *_CHANNEL, c_double),
        "getGain": (c_double, *_CHANNEL),
        "getGainElement": (c_double, *_CHANNEL, c_char_p),
        "listGains": (_STRINGS, *_CHANNEL, _LENGTH),
        "getGainElementRange": (_CRange, *_CHANNEL, c_char_p),
        "setGainElement": (c_int, *_CHANNEL, c_char_p, c_double),
        "getFrequencyRange": (POINTER(_CRange), *_CHANNEL, _LENGTH),
        "setFrequency": (c_int, *_CHANNEL, c_double, _KWARGS),
        "getFrequency": (c_double, *_CHANNEL),
        "listFrequencies": (_STRINGS, *_CHANNEL, _LENGTH),
        "getFrequencyComponent": (c_double, *_CHANNEL, c_char_p),
        "getSampleRateRange": (POINTER(_CRange), *_CHANNEL, _LENGTH),
        "setSampleRate": (c_int, *_CHANNEL, c_double),
        "getSampleRate": (c_double, *_CHANNEL),
        "getBandwidthRange": (POINTER(_CRange), *_CHANNEL, _LENGTH),
        "setBandwidth": (c_int, *_CHANNEL, c_double),
        "getStreamFormats": (_STRINGS, *_CHANNEL, _LENGTH),
        "getNativeStreamFormat": (c_void_p, *_CHANNEL, POINTER(c_double)),
        "getStreamArgsInfo": (POINTER(_ArgInfo), *_CHANNEL, _LENGTH),
        "setupStream": (c_void_p, c_void_p, c_int, c_char_p, _LENGTH, c_size_t, _KWARGS),
        "closeStream": (c_int, *_STREAM),
        "getStreamMTU": (c_size_t, *_STREAM),
        "activateStream": (c_int, *_STREAM, c_int, c_longlong, c_size_t),
        "deactivateStream": (c_int, *_STREAM, c_int, c_longlong),
        "readStream": (c_int, *_STREAM, _BUFFERS, c_size_t, _FLAGS, _TIME, c_long),
        "writeStream": (c_int, *_STREAM, _BUFFERS, c_size_t, _FLAGS, c_longlong, c_long),
        "readStreamStatus": (c_int, *_STREAM, _LENGTH, _FLAGS, _TIME, c_long),
    }.items()
}


@functools.cache
def library() -> ctypes.CDLL:
    """The library, whose calls release the GIL. Of several, the first that has drivers."""
    usable, problem = [], "radios need the SoapySDR 0.8 library, which was not found"
    for name in _names():
        try:
            soapy = ctypes.CDLL(name)
        except OSError:
            continue
        soapy.SoapySDR_getABIVersion.restype = c_char_p
        version = _text(soapy.SoapySDR_getABIVersion())
        if version.partition("-")[0] != "0.8":  # A call with another signature would crash.
            problem = f"radios need SoapySDR 0.8, and {name} is {version}"
            continue
        for symbol, (result, *arguments) in SIGNATURES.items():
            function = getattr(soapy, symbol)
            function.restype, function.argtypes = result, arguments
        if modules(soapy):
            return soapy
        usable.append(soapy)
    if not usable:
        raise RuntimeError(f"{problem}; {_INSTALL}")
    return usable[0]


def _names() -> Iterator[str]:
    """A build from git has a suffix and drivers of its own, and comes before the packaged one."""
    form = "libSoapySDR.{}.dylib" if sys.platform == "darwin" else "libSoapySDR.so.{}"
    for version in ("0.8-3", "0.8-2", "0.8"):
        yield from (str(Path(folder, form.format(version))) for folder in _FOLDERS)
    if found := ctypes.util.find_library("SoapySDR"):
        yield found


def call(name: str, *arguments: object) -> Any:
    """The result of `SoapySDRDevice_<name>`; raises what the driver threw."""
    soapy = library()
    encoded = (os.fsencode(value) if isinstance(value, str) else value for value in arguments)
    result = getattr(soapy, f"SoapySDRDevice_{name}")(*encoded)
    if soapy.SoapySDRDevice_lastStatus():
        raise DriverError(_text(soapy.SoapySDRDevice_lastError()))
    return result


def explain(code: int) -> str:
    """A stream's error code in words, with what the driver threw in this thread's last call."""
    soapy = library()
    thrown = _text(soapy.SoapySDRDevice_lastError())
    return thrown or _text(soapy.SoapySDR_errToStr(code)).lower().replace("_", " ")


def kwargs(pairs: Mapping[str, str]) -> _Kwargs:
    """Keyword arguments for a call. Python owns their memory."""
    strings = c_char_p * len(pairs)
    keys, values = map(os.fsencode, pairs), map(os.fsencode, pairs.values())
    return _Kwargs(len(pairs), strings(*keys), strings(*values))


def string(name: str, *arguments: object) -> str:
    address = call(name, *arguments)
    try:
        return _text(c_char_p(address).value)
    finally:
        library().SoapySDR_free(address)


def strings(name: str, *arguments: object) -> list[str]:
    length = c_size_t()
    return _take_strings(library(), call(name, *arguments, byref(length)), length)


def modules(soapy: ctypes.CDLL | None = None) -> list[str]:
    """The files of the installed drivers."""
    soapy, length = soapy or library(), c_size_t()
    return _take_strings(soapy, soapy.SoapySDR_listModules(byref(length)), length)


def reload_driver(driver: str) -> bool:
    """Clear a driver's static state. No radio may be open, as its code is unmapped.

    Returns False if the system keeps the module loaded, as it does for some C++ builds.
    """
    soapy = library()
    for path in map(os.fsencode, modules()):
        if driver in _registered(path):
            soapy.SoapySDR_free(soapy.SoapySDR_unloadModule(path))
            soapy.SoapySDR_free(soapy.SoapySDR_loadModule(path))
            return driver in _registered(path)
    return False


def _registered(module: bytes) -> dict[str, str]:
    """By name, the drivers that a module's static constructors registered at its last load."""
    drivers = library().SoapySDR_getLoaderResult(module)
    try:
        return _pairs(drivers)
    finally:
        library().SoapySDRKwargs_clear(byref(drivers))


def interval(name: str, *arguments: object) -> Range:
    offered = call(name, *arguments)
    return Range(offered.minimum, offered.maximum)


def ranges(name: str, *arguments: object) -> list[Range]:
    with _listed(name, arguments, lambda first, _: library().SoapySDR_free(first)) as items:
        return [Range(item.minimum, item.maximum) for item in items]


def setting_infos(name: str, *arguments: object) -> dict[str, SettingInfo]:
    with _listed(name, arguments, library().SoapySDRArgInfoList_clear) as items:
        return {_text(item.key): _setting_info(item) for item in items}


def _setting_info(item: _ArgInfo) -> SettingInfo:
    options = [_text(item.options[n]) for n in range(item.numOptions)]
    declared = dict(enumerate((bool, int, float))).get(item.type, str)
    return SettingInfo(declared, _text(item.value), options)


def find(arguments: str) -> list[dict[str, str]]:
    """The driver's description of each radio that matches these device arguments."""
    with _listed("enumerateStrArgs", (arguments,), library().SoapySDRKwargsList_clear) as items:
        return [_pairs(item) for item in items]


def _pairs(item: _Kwargs) -> dict[str, str]:
    return {_text(item.keys[n]): _text(item.vals[n]) for n in range(item.size)}


@contextmanager
def _listed(name: str, arguments: tuple[object, ...], free: Any) -> Iterator[list[Any]]:
    length = c_size_t()
    first = call(name, *arguments, byref(length))
    try:
        yield [first[n] for n in range(length.value)]
    finally:
        free(first, length)


def _take_strings(soapy: ctypes.CDLL, first: Any, length: c_size_t) -> list[str]:
    try:
        return [_text(first[n]) for n in range(length.value)]
    finally:
        soapy.SoapySDRStrings_clear(byref(first), length)


def _text(raw: bytes | None) -> str:
    return (raw or b"").decode(errors="replace")

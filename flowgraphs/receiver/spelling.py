"""Spells the arguments that a message names as the user would: in Python, in TOML or as flags.

A block's message says `rate=`, `force=True`, `edges='raw'` or `row=3`. Where a source and a sink
have an argument of the same name, the sink's is written with its class: `FileSink(format=)`.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

from ...design.errors import RequestError

Spelling = Callable[[str, str | None], str | None]
"""From an option's name and any value in Python to its text, or None if it is no option."""

# The arguments of blocks whose options have another name.
_RENAMED = {
    "FileCommand.timeout": "exec_timeout",
    "FileSink.format": "out_format",
    "FileSink.names": "out_names",
    "Gain.db": "out_gain",
    "ProcessSink.timeout": "exec_timeout",
    "RotatingSink.period": "rotate",
    "SoapySink.center": "tx_center",
    "SoapySink.gain": "tx_gain",
    "SoapySink.ppm": "tx_ppm",
    "SoapySink.unlisted": "tx_unlisted",
    "attack": "squelch_attack",
    "floor": "squelch_floor",
    "frequencies": "subscribe",
    "hosts": "web_host",
    "keep_bytes": "keep",
    "keep_seconds": "keep",
    "lead": "squelch_lead",
    "pass_bands": "pass_band",
    "read_plan.unit": "plan_unit",
    "start_ns": "time",
    "stop_bands": "stop_band",
    "tail": "squelch_hang",
    "token": "web_token",
}

_ARGUMENT = r"""
    (?<![^\s(]) (?:
        (?:(?P<owner>[A-Z]\w+|read_plan)\()?
        (?P<name>[a-z_]+)= (?P<value>True | ['"][\w.:-]+['"] | -?\d+(?:\.\d+)?(?:e[+-]?\d+)?)?
        (?(owner)\)) (?=[,;:.)]*(?:\s|$))
        # Quoted text and Python calls are matched only to be skipped.
        | '(?:[^'\\]|\\.)*' | "[^"]*" | `[^`]*` | [\w.]+\([^()]*\)
    )
"""


def respelled(message: str, words: Iterable[str], spelling: Spelling) -> str:
    """Quoted text is never changed, nor is any of the `words`, which the user typed."""
    # In parts, since a message may show a path without its folder or with another extension.
    typed = {part for word in words for part in re.split(r"^--[\w-]+=|[/:.]", word) if "=" in part}
    spans = [found.span() for part in typed for found in re.finditer(re.escape(part), message)]

    def rewrite(match: re.Match[str]) -> str:
        owner, name, value = match.group("owner", "name", "value")
        if not name or any(start < match.end() and match.start() < end for start, end in spans):
            return match[0]
        key = f"{owner}.{name}" if owner else name
        return spelling(_RENAMED.get(key, key), value) or match[0]

    return re.sub(_ARGUMENT, rewrite, message, flags=re.VERBOSE)


def as_flag(name: str, value: str | None) -> str:
    flag = f"--{name.replace('_', '-')}"
    return flag if value in (None, "True") else flag + " " + str(value).strip("'\"")


def as_key(name: str, value: str | None) -> str:
    key = name.replace("_", "-")
    text = "true" if value == "True" else str(value).replace("'", '"')
    return f"`{key}`" if value is None else f"`{key} = {text}`"


@contextmanager
def naming_options(*given: object) -> Iterator[None]:
    """Make an error name a receiver's options in place of its blocks' arguments."""
    renamed = {*_RENAMED.values(), "skip_outside"}
    try:
        yield
    except RequestError as error:
        message = respelled(
            str(error),
            texts_in(given),
            lambda name, value: f"{name}={value or ''}" if name in renamed else None,
        )
        error.args = (message,)
        raise


def texts_in(value: object) -> Iterator[str]:
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from texts_in(each)
    elif isinstance(value, str) or hasattr(value, "__fspath__"):
        yield str(value)

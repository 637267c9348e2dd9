"""Rewrites the Python arguments that a library message names as the command's flags.

A message says `rate=`, `force=True`, `edges='raw'` or `row=3`. Where a source and a sink have an
argument of the same name, the sink's is written with its class: `FileSink(format=)`.
"""

import re
from collections.abc import Collection, Sequence

_RENAMED = {
    "FileSink.format": "--out-format",
    "FileSink.names": "--out-names",
    "Gain.db": "--out-gain",
    "ProcessSink.timeout": "--exec-timeout",
    "RotatingSink.period": "--rotate",
    "SoapySink.center": "--tx-center",
    "SoapySink.gain": "--tx-gain",
    "SoapySink.ppm": "--tx-ppm",
    "SoapySink.unlisted": "--tx-unlisted",
    "attack": "--squelch-attack",
    "floor": "--squelch-floor",
    "frequencies": "--subscribe",
    "hosts": "--web-host",
    "keep_bytes": "--keep",
    "keep_seconds": "--keep",
    "lead": "--squelch-lead",
    "outside='skip'": "--skip-outside",
    "pass_bands": "--pass-band",
    "read_plan.unit": "--plan-unit",
    "start_ns": "--time",
    "stop_bands": "--stop-band",
    "tail": "--squelch-hang",
    "token": "--web-token",
}
# Flags of another command that a command's messages advise: merge says how to split again.
_ADVISED = {"merge": ("--edges", "--oversample", "--passband", "--ring-out")}

_ARGUMENT = r"""
    (?<![^\s(]) (?:
        (?:(?P<owner>[A-Z]\w+|read_plan)\()?
        (?P<name>[a-z_]+)= (?P<value>True | ['"][\w.-]+['"] | -?\d+(?:\.\d+)?(?:e[+-]?\d+)?)?
        (?(owner)\)) (?=[,;:.)]*(?:\s|$))
        # Quoted text and Python calls are matched only to be skipped.
        | '(?:[^'\\]|\\.)*' | "[^"]*" | `[^`]*` | [\w.]+\([^()]*\)
    )
"""


def with_flags(message: str, words: Sequence[str], flags: Collection[str]) -> str:
    """`message` for the command line `words`, whose command has these `flags`.

    Quoted text, and text that the user typed, is never changed.
    """
    flags = {*flags, *_ADVISED.get("".join(words[:1]), ())}
    # In parts, since a message may show a path without its folder or with another extension.
    typed = {part for word in words for part in re.split(r"^--[\w-]+=|[/:.]", word) if "=" in part}
    spans = [found.span() for part in typed for found in re.finditer(re.escape(part), message)]

    def rewrite(match: re.Match[str]) -> str:
        owner, name, value = match.group("owner", "name", "value")
        if not name or any(start < match.end() and match.start() < end for start, end in spans):
            return match[0]
        if _RENAMED.get(match[0]) in flags:
            return _RENAMED[match[0]]
        key = f"{owner}.{name}" if owner else name
        flag = _RENAMED.get(key, f"--{key.replace('_', '-')}")
        if flag not in flags:
            return match[0]
        return flag if value in (None, "True") else flag + " " + value.strip("'\"")

    return re.sub(_ARGUMENT, rewrite, message, flags=re.VERBOSE)

"""`phasebank control`."""

import json as json_format
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from ...blocks.units import format_hertz, parse_hertz
from .pipe_options import AccessOptions

_USAGE = {"list": [], "add": ["FREQ:WIDTH"], "remove": ["CHANNEL"], "retune": ["CHANNEL", "FREQ"]}


def control(
    address: str,
    action: Literal["list", "add", "remove", "retune"] = "list",
    /,
    *values: Annotated[str, Parameter(allow_leading_hyphen=True)],
    json: bool = False,
    timeout: float = 5,
    access: AccessOptions | None = None,
) -> None:
    """Change the channels of an extract that runs with --control, and list them.

    For example:
        phasebank control tcp://127.0.0.1:5600 add tower=118.1M:8k

    Args:
        address: The ZeroMQ address that was given to --control.
        action: list, add [NAME=]FREQ:WIDTH[:RATE], remove CHANNEL or retune CHANNEL FREQ.
        values: What the action takes. A CHANNEL is a name or a key from the list, or
            key=N where that would be ambiguous.
        json: Print the reply as JSON.
        timeout: Seconds to try to reach the extract, which then has a minute more to reply.
    """
    from ...blocks.extract.control import ask

    if len(values) != len(_USAGE[action]):
        raise ValueError(f"write it as: control ADDRESS {' '.join([action, *_USAGE[action]])}")
    request: dict[str, Any] = {"command": action}
    if action == "add":
        request |= parse_channel(values[0])
    elif values:
        request["channel"] = values[0]
    if action == "retune":
        request["frequency"] = parse_hertz(values[1])
    reply = ask(address, request, access=(access or AccessOptions()).access(), timeout=timeout)
    print(json_format.dumps(reply) if json else _table(reply["channels"]))


def parse_channel(text: str, width: float | None = None) -> dict[str, Any]:
    """The fields of [NAME=]FREQ:WIDTH[:RATE]. With a `width`, the frequency is enough."""
    name, _, numbers = text.rpartition("=")
    parts = numbers.split(":")
    if len(parts) > 3 or (len(parts) < 2 and width is None):
        raise ValueError(f"a channel is FREQ:WIDTH, such as 161.975M:25k, not {text!r}")
    hertz = zip(("frequency", "width", "out_rate"), map(parse_hertz, parts), strict=False)
    return {"name": name, "width": width, **dict(hertz)}


def _table(channels: list[dict[str, Any]]) -> str:
    lines = [f"{'key':>4} {'frequency':>16} {'width':>12} {'rate':>14}  name"]
    for channel in channels:
        frequency, width = format_hertz(channel["frequency"]), format_hertz(channel["width"])
        rate = format_hertz(channel["out_rate"], "S/s")
        name = "".join(filter(str.isprintable, channel["name"]))
        lines.append(f"{channel['key']:4d} {frequency:>16} {width:>12} {rate:>14}  {name}".rstrip())
    return "\n".join(lines)

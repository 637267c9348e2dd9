"""`phasebank control`."""

import json as json_text
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from .... import blocks
from ....blocks.core.units import format_hertz, parse_hertz
from ....design.errors import RequestError
from ...receiver.options.values import Seconds, parse_channel
from ..messages import printable

_USAGE = {
    "list": [],
    "status": [],
    "add": ["FREQ:WIDTH"],
    "remove": ["CHANNEL"],
    "retune": ["CHANNEL", "FREQ"],
}


def control(
    address: str,
    action: Literal["list", "status", "add", "remove", "retune"] = "list",
    /,
    *values: Annotated[str, Parameter(allow_leading_hyphen=True)],
    group: str | None = None,
    json: bool = False,
    timeout: Seconds = 5,
    key: Path | None = None,
    server_key: Path | None = None,
) -> None:
    """Change the channels of an extract or station that runs with --control, and list them.

    For example:
        phasebank control tcp://127.0.0.1:5600 add tower=118.1M:8k

    Args:
        address: The ZeroMQ address that was given to --control.
        action: list, status, add [NAME=]FREQ:WIDTH[:RATE], remove CHANNEL or retune CHANNEL FREQ.
        values: What the action takes. A CHANNEL is a name, a key from the list, or key=N.
        group: The group to add to, where a station has several lists of channels.
        json: Print the reply as JSON.
        timeout: How long to try to reach the extract, which then has a minute more to reply.
        key: This side's secret key file, from `phasebank keys`.
        server_key: The public key file of the extract.
    """
    from ....blocks.io.zmq.control import ask

    if len(values) != len(_USAGE[action]):
        raise RequestError(f"write it as: control ADDRESS {' '.join([action, *_USAGE[action]])}")
    request: dict[str, Any] = {"command": action}
    if action == "add":
        request |= parse_channel(values[0]) | ({} if group is None else {"group": group})
    elif group is not None:
        raise RequestError("--group needs the action add; leave it out")
    elif values:
        request["channel"] = values[0]
    if action == "retune":
        request["frequency"] = parse_hertz(values[1])
    access = blocks.Access(key=key, server_key=server_key)
    reply = ask(address, request, access=access, timeout=timeout)
    if action == "status" and not json:
        print(_status(reply), end="\n\n")
    print(json_text.dumps(reply) if json else _table(reply["channels"]))


def _status(reply: dict[str, Any]) -> str:
    from ...runtime.status import Status
    from ..progress import counters_line

    try:
        known = {each.name: reply[each.name] for each in fields(Status)}
        return printable(
            counters_line(Status(**{k: v for k, v in known.items() if v is not None})).plain
        )
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise RuntimeError("the reply holds no status that this version can read") from None


def _table(channels: list[dict[str, Any]]) -> str:
    lines = [f"{'key':>4} {'frequency':>16} {'width':>12} {'rate':>14}  name"]
    for channel in channels:
        frequency, width = format_hertz(channel["frequency"]), format_hertz(channel["width"])
        rate = format_hertz(channel["out_rate"], "S/s")
        group = f" (group {channel['group']})" if "group" in channel else ""
        name = printable(channel["name"] + group).strip()
        lines.append(f"{channel['key']:4d} {frequency:>16} {width:>12} {rate:>14}  {name}".rstrip())
    return "\n".join(lines)

"""ZeroMQ addresses, validated here because libzmq accepts some mistyped ones."""

import errno
import ipaddress
import os
import re
import socket
from pathlib import Path

from ....design.errors import RequestError

_TCP = re.compile(r"tcp://(\[[\w:.%]+\]|[\w.-]*|\*):(\d{1,5}|\*)", re.ASCII)
_LOCAL = re.compile(r"(ipc|inproc)://[^\0\ud800-\udfff]+")  # pyzmq takes UTF-8 only.


def normal(address: str) -> str:
    """The address with `localhost`, or no host at all, spelled as 127.0.0.1."""
    if _LOCAL.fullmatch(str(address)):
        return address
    match = _TCP.fullmatch(str(address))
    if not match or (match[2] != "*" and int(match[2]) > 65535):
        raise RequestError(
            f"{address!r} is not a ZeroMQ address; write it like tcp://127.0.0.1:5555 or ipc://PATH"
        )
    host = "127.0.0.1" if match[1] in ("", "localhost") else match[1]
    return f"tcp://{host}:{match[2]}"


def is_local(address: str) -> bool:
    """Whether only this machine can reach a listener there."""
    match = _TCP.fullmatch(address)
    if not match:
        return True
    try:
        return ipaddress.ip_address(match[1].strip("[]")).is_loopback
    except ValueError:
        return False


def socket_file(address: str) -> Path | None:
    scheme, _, path = address.partition("://")
    return Path(path).absolute() if scheme == "ipc" and not path.startswith("@") else None


def check_path_free(address: str) -> None:
    """To listen on a path, libzmq deletes whatever is there: a recording, or a working pipe."""
    path = socket_file(address)
    if path is None or not os.path.lexists(path):
        return
    if not path.is_socket():
        raise FileExistsError(f"{path} exists and is not a socket; choose another path")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        if probe.connect_ex(address.removeprefix("ipc://")) != errno.ECONNREFUSED:
            raise OSError(f"cannot listen on {address}: it is in use; choose another path")

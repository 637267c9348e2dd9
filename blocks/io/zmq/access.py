"""Who may use a socket: this machine alone, the holders of listed keys, or anyone."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from zmq.auth.certs import create_certificates, load_certificate
from zmq.utils import z85

from ....design.errors import RequestError

PathLike: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Access:
    """CURVE keys for a ZeroMQ stream between hosts. Without any, a socket binds to loopback only.

    Attributes:
        key: This side's secret key file, from `phasebank keys`.
        allow: For the side that binds: the public key files, or folders of them, to authorize.
        server_key: For the side that connects: the public key file of the side that binds.
        open_port: Bind beyond loopback with no keys, open to anyone who can reach the port.

    Examples:
        >>> sender = Access(key="mast.key_secret", allow="desk.key")
        >>> receiver = Access(key="desk.key_secret", server_key="mast.key")
    """

    key: PathLike | None = None
    allow: PathLike | Sequence[PathLike] = ()
    server_key: PathLike | None = None
    open_port: bool = False

    def __post_init__(self) -> None:
        if self.key is None and (self.allow or self.server_key):
            raise RequestError(
                "an encrypted stream needs this side's secret key too (key=); "
                "`phasebank keys NAME` makes one"
            )
        if self.key is not None and not (self.allow or self.server_key):
            raise RequestError(
                "a secret key alone protects nothing; name the keys to let in (allow=) if this "
                "side listens, or the listener's public key (server_key=) if it connects"
            )


def refuse_keys(access: Access | None, *, bind: bool) -> None:
    """Refuse keys on a socket to GNU Radio. Those for the other role belong to another pipe."""
    if isinstance(access, Access) and (access.allow if bind else access.server_key):
        raise RequestError(
            "GNU Radio's blocks cannot use keys; leave them out, and if this side must listen "
            "beyond loopback, accept an open port (open_port=True)"
        )


def make_keys(name: PathLike) -> tuple[Path, Path]:
    """Write NAME.key, which is public, and NAME.key_secret, which only its owner can read."""
    stem = Path(name)
    if stem.name in ("", ".."):
        raise RequestError(f"{stem} is a folder; name the keys, such as {stem / 'mast'}")
    public, secret = (Path(f"{stem}{suffix}") for suffix in (".key", ".key_secret"))
    for path in (public, secret):
        if os.path.lexists(path):
            raise FileExistsError(f"{path} exists; choose another name, or delete it first")
    stem.parent.mkdir(parents=True, exist_ok=True)
    # Only its owner can enter this folder, and the keys leave it only when both are whole.
    with tempfile.TemporaryDirectory(".new", ".", stem.parent) as drafts:
        create_certificates(drafts, stem.name)
        Path(drafts, secret.name).chmod(0o600)
        for path in (secret, public):
            Path(drafts, path.name).rename(path)
    return public, secret


def public_key(path: PathLike) -> bytes:
    return _load(path)[0]


def key_pair(path: PathLike) -> tuple[bytes, bytes]:
    public, secret = _load(path)
    if secret is None:
        raise RequestError(f"{path} holds no secret key; use the file that ends in .key_secret")
    return public, secret


def allowed_keys(allow: PathLike | Sequence[PathLike]) -> set[bytes]:
    paths = [Path(allow)] if isinstance(allow, str | os.PathLike) else map(Path, allow)
    keys = set()
    for path in paths:
        files = sorted(path.glob("*.key")) if path.is_dir() else [path]
        if not files:
            raise RequestError(f"{path} holds no .key file, so nobody would be let in")
        keys |= {public_key(file) for file in files}
    return keys


def _load(path: PathLike) -> tuple[bytes, bytes | None]:
    if not Path(path).is_file():
        raise FileNotFoundError(
            f"there is no key file {path}; `phasebank keys NAME` makes NAME.key and .key_secret"
        )
    try:
        public, secret = load_certificate(Path(path))
    except (ValueError, IndexError):
        public, secret = b"", None
    if not (_is_key(public) and (secret is None or _is_key(secret))):
        raise RequestError(f"{path} is not a key file; `phasebank keys NAME` makes one")
    return public, secret


def _is_key(text: bytes) -> bool:
    return len(text) == 40 and set(text) <= set(z85.Z85CHARS)

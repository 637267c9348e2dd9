"""`phasebank keys`."""

from pathlib import Path


def keys(name: Path, /) -> None:
    """Make a CURVE key pair, to encrypt ZeroMQ streams between hosts.

    Each side makes its own, and gives the other its public key.
    The side that binds then takes --key and --allow.
    The side that connects takes --key and --server-key.

    For example:
        phasebank keys mast

    Args:
        name: Writes NAME.key, which is public, and NAME.key_secret.
    """
    from ....blocks.io.zmq.access import make_keys

    public, secret = make_keys(name)
    print(f"{public}: the public key; copy it to the other side")
    print(f"{secret}: the secret key, for --key; keep it on this host")

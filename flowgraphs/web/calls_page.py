"""The page of a folder's calls, with no radio and no graph behind it."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from .call_log import CallFolders
from .guard import Guard
from .server_thread import ServerThread
from .site import Site


@contextmanager
def serving_calls(
    folder: Path, address: str, *, token: str | None, hosts: Iterable[str]
) -> Iterator[str]:
    """Yields the page's URL. The other arguments are those of `WebServer`."""
    guard = Guard(address, token, None, hosts)
    settings = {"title": folder.resolve().name, "mode": "nfm", "callsOnly": True}
    site = Site(guard, CallFolders([folder]), settings)
    listener, url = guard.listen()
    with closing(ServerThread(site, listener)):
        yield url

"""Refusing the options that would have no effect."""

from collections.abc import Collection

from ....design.errors import RequestError


class UnusedError(RequestError):
    """A group that has one of these `names` only as a default can do without it."""

    def __init__(self, message: str, names: Collection[str] = ()) -> None:
        super().__init__(message)
        self.names = set(names)


def refuse(names: Collection[str], needed: str) -> None:
    if names:
        raise UnusedError(f"{min(names)}= needs {needed}; leave it out", names)

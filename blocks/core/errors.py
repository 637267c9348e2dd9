"""Putting a node's name on an exception, which keeps its type and traceback."""

from collections.abc import Iterator
from contextlib import contextmanager

from .node import Node, Processor


@contextmanager
def error_context(node: Node) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        _sign(error, node.name)
        raise


def _sign(error: Exception, name: str) -> None:
    if str(error).startswith(name) or name == Processor.__name__:  # Its block is not chosen yet.
        return
    if isinstance(error, OSError) and error.strerror:
        error.strerror = f"{name}: {error.strerror}"
    elif not error.args:
        error.args = (name,)
    elif len(error.args) == 1 and isinstance(error.args[0], str):
        error.args = (f"{name}: {error.args[0]}",)
    if name not in str(error):
        error.add_note(f"raised in {name}")

"""Copies of a block that share no state with it, for its further lanes.

`copy.deepcopy` fails on a lock or a file, and would duplicate a queue that another thread reads.
The pickler can leave chosen objects uncopied at any depth, so the copy is made with it, in memory.
"""

import io
import pickle
import queue
import threading
import types
from collections.abc import Collection
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from .node import Node, Sink, Source

_Node = TypeVar("_Node", bound=Node)

_SCALARS = frozenset({type(None), bool, int, float, complex, str, bytes})
_CONTAINERS = frozenset({tuple, list, dict, set, frozenset})
_CODE = (type, types.FunctionType, types.ModuleType)
_HANDLES = (
    *(io.IOBase, queue.Queue, Executor, Source, Sink),
    *(threading.Thread, threading.Event, threading.Condition, threading.Semaphore),
    threading.Barrier,
)
"""Objects that connect a block to the rest of a program."""


def clone(block: _Node, *, shared: Collection[str], omitted: Collection[str]) -> _Node:
    """A deep copy, in which the attributes named `shared` are the block's own objects."""
    twin = object.__new__(type(block))
    state = {name: value for name, value in vars(block).items() if name not in omitted}
    own = {k: value for k, value in state.items() if k not in shared and not _is_shared(value)}
    if own:
        buffer = io.BytesIO()
        pickler = _Pickler(buffer, block, twin, [state[name] for name in shared if name in state])
        pickler.dump(own)
        buffer.seek(0)
        state |= _Unpickler(buffer, pickler.uncopied).load()
    vars(twin).update(state)
    return twin


def _is_shared(value: object) -> bool:
    """Whether the value cannot change, or is a handle."""
    kind = type(value)
    if kind in _SCALARS or isinstance(value, _CODE + _HANDLES):
        return True
    if isinstance(value, np.ndarray):
        return not value.flags.writeable
    if isinstance(value, types.MethodType | types.BuiltinMethodType):
        return not isinstance(value.__self__, Node)  # A callback must reach its own object.
    frozen = getattr(getattr(kind, "__dataclass_params__", None), "frozen", False)
    return kind.__module__.startswith("phasebank." if frozen else "phasebank.design.")


def _can_be_pickled(value: object) -> bool:
    """False for a lock, a socket, a generator or a C library's object."""
    if type(value) in _CONTAINERS or isinstance(value, np.ndarray):
        return True
    try:
        value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except Exception:
        return False
    return True


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, block: Node, twin: Node, shared: list[object]) -> None:
        super().__init__(file)
        self.uncopied: dict[int, object] = {id(value): value for value in shared}
        self.uncopied[id(block)] = twin

    def persistent_id(self, value: Any) -> int | None:
        if type(value) in _SCALARS:
            return None
        if id(value) not in self.uncopied:
            if not _is_shared(value) and _can_be_pickled(value):
                return None
            self.uncopied[id(value)] = value
        return id(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, uncopied: dict[int, object]) -> None:
        super().__init__(file)
        self._uncopied = uncopied

    def persistent_load(self, key: int) -> object:
        return self._uncopied[key]

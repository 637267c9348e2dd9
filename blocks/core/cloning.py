"""Copies of a block that share no state with it, for its further lanes.

`copy.deepcopy` fails on a lock or a file, and would duplicate a queue that another thread reads.
The pickler can leave chosen objects uncopied at any depth, so the copy is made with it, in memory.
"""

import io
import pickle
import queue
import socket
import threading
import types
from collections.abc import Collection
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from ...design.events import warn
from .node import Node, Sink, Source

_Node = TypeVar("_Node", bound=Node)

_SCALARS = frozenset({type(None), bool, int, float, complex, str, bytes})
_CONTAINERS = frozenset({tuple, list, dict, set, frozenset})
_CODE = (type, types.FunctionType, types.ModuleType)
_HANDLES = (
    *(io.IOBase, socket.socket, queue.Queue, queue.SimpleQueue, Executor, Source, Sink),
    *(threading.Thread, threading.Event, threading.Condition, threading.Semaphore),
    *(threading.Barrier, type(threading.Lock()), type(threading.RLock())),
)
"""Objects that connect a block to the rest of a program."""


def clone(
    block: _Node, *, shared: Collection[str], omitted: Collection[str], quiet: bool = True
) -> _Node:
    """A deep copy, in which the attributes named `shared` are the block's own objects.

    So are objects that cannot be copied. Unless `quiet`, it warns of those.
    """
    twin, state = object.__new__(type(block)), _attributes(block)
    state = {name: value for name, value in state.items() if name not in omitted}
    own = {
        k: value for k, value in state.items() if k not in shared and type(value) not in _SCALARS
    }
    if own:
        buffer = io.BytesIO()
        pickler = _Pickler(buffer, block, twin, own.values())
        pickler.uncopied |= {id(state[name]): state[name] for name in shared if name in state}
        pickler.dump(own)
        buffer.seek(0)
        state |= _Unpickler(buffer, pickler.uncopied).load()
        if pickler.uncopyable and not quiet:
            warn(
                f"{block.name} holds a {pickler.uncopyable} that cannot be copied, so its lanes "
                "share it; make it in setup(), or name it in shared_by_lanes",
                RuntimeWarning,
            )
    for name, value in state.items():
        if name in vars(block):
            vars(twin)[name] = value
        else:
            setattr(twin, name, value)  # A slot.
    return twin


def has_finalizer(value: object) -> bool:
    """Whether a copy, once freed, might release what the original still uses."""
    return hasattr(type(value), "__del__")


def _attributes(block: Node) -> dict[str, Any]:
    state: Any = object.__getstate__(block)
    in_dict, in_slots = state if isinstance(state, tuple) else (state, {})
    return {**(in_dict or {}), **in_slots}


class _Pickler(pickle.Pickler):
    """Pickles the attributes `own` of a block for its twin.

    Attributes:
        uncopied: What the twin gets in place of each object that is not pickled, by its id.
        uncopyable: The type of an object that may hold state, and is shared for want of a copy.
    """

    def __init__(self, file: io.BytesIO, block: Node, twin: Node, own: Collection[object]) -> None:
        super().__init__(file)
        self._block, self._twin, self._own = block, twin, set(map(id, own))
        self.uncopied: dict[int, object] = {id(block): twin}
        self.uncopyable = ""

    def persistent_id(self, value: Any) -> int | None:
        if type(value) in _SCALARS or (
            type(value) in _CONTAINERS and id(value) not in self.uncopied
        ):
            return None
        if id(value) not in self.uncopied:
            if not self._is_shared(value):
                if _can_be_copied(value):
                    return None
                self.uncopyable = type(value).__name__
            is_closure = isinstance(value, types.FunctionType) and value.__closure__
            self.uncopied[id(value)] = self._rebound(value) if is_closure else value
        return id(value)

    def _is_shared(self, value: object) -> bool:
        """Whether the value cannot change, or is a handle or a callback."""
        if isinstance(value, _CODE + _HANDLES):
            return True
        if isinstance(value, np.ndarray):
            return not value.flags.writeable
        if isinstance(value, types.MethodType | types.BuiltinMethodType):
            return not (isinstance(value.__self__, Node) or id(value.__self__) in self._own)
        kind = type(value)
        frozen = getattr(getattr(kind, "__dataclass_params__", None), "frozen", False)
        return kind.__module__.startswith("phasebank." if frozen else "phasebank.design.")

    def _rebound(self, function: types.FunctionType) -> types.FunctionType:
        """A closure over the block, such as a lambda that uses `self`, made one over the twin."""
        cells = function.__closure__ or ()
        holds_block = [_contents(cell) is self._block for cell in cells]
        if not any(holds_block):
            return function
        block = types.CellType(self._twin)
        closure = tuple(block if holds else c for c, holds in zip(cells, holds_block, strict=True))
        code, names, defaults = function.__code__, function.__globals__, function.__defaults__
        rebound = types.FunctionType(code, names, function.__name__, defaults, closure)
        rebound.__kwdefaults__ = function.__kwdefaults__
        return rebound


def _contents(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # Its variable is not assigned yet.
        return None


def _can_be_copied(value: object) -> bool:
    """False for a generator, and for most objects of C libraries."""
    if isinstance(value, np.ndarray):
        return True
    if has_finalizer(value):
        return False
    try:
        value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except Exception:
        return False
    return True


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, uncopied: dict[int, object]) -> None:
        super().__init__(file)
        self._uncopied = uncopied

    def persistent_load(self, key: int) -> object:
        return self._uncopied[key]

"""What a block asks of its engines: the stateful objects that run its kernels.

An engine knows nothing of gaps, lanes or descriptions. Its block calls `seek` from `clear_state`,
`drain` from `drain`, and `arrange` when channels come or go.
"""

from typing import Any, Protocol, TypeVar

_Output = TypeVar("_Output", covariant=True)


class Engine(Protocol):
    def seek(self, index: int) -> object:
        """Start afresh at this input sample, as after silence."""


class BufferingEngine(Engine, Protocol[_Output]):
    def drain(self) -> _Output:
        """The output that is held back, as if silence followed. `seek` must come next."""


class RowEngine(Protocol):
    def arrange(self, *rows: Any, **named: Any) -> None:
        """Go on with these rows. A row that stays keeps its state, and a new one starts at rest."""

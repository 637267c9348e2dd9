"""The record of a uniform split that travels with its channels, so that they can be merged."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...design.errors import RequestError

VERSION = 1

_TYPES: dict[str, Any] = {
    "channels": int,
    "offset": int | float,
    "real": bool,
    "passband": int | float,
    "attenuation": int | float | None,
    "edges": str,
    "phase": str,
    "delay": int | float,
    "ring_out": bool,
    "paths": list | None,
}


@dataclass(frozen=True)
class Split:
    channels: int
    offset: float
    real: bool
    passband: float
    attenuation: float | None
    """None where the user gave a design of their own."""
    edges: str
    phase: str
    delay: float
    """The design's delay, by which another design gives itself away."""
    ring_out: bool
    paths: list[Any] | None = None
    """With `ring_out`, each path's sections: an exact merge must not depend on the designer."""

    def record(self) -> dict[str, Any]:
        return {"split": "bank", "version": VERSION, **vars(self)}

    @classmethod
    def read(cls, origin: Mapping[str, Any] | None) -> "Split | None":
        """The split that a stream came from, or None if it names none."""
        if not origin or origin.get("split") != "bank":
            return None
        if origin.get("version") != VERSION:
            raise RequestError(
                "these channels were split by a newer phasebank; upgrade to merge them"
            )
        values: dict[str, Any] = {name: origin.get(name) for name in _TYPES}
        for name, types in _TYPES.items():
            value = values[name]
            if not isinstance(value, types) or (type(value) is float and not math.isfinite(value)):
                raise RequestError(f"the record of the split has a bad {name!r}; split again")
        return cls(**values)

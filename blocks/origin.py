"""The record of a uniform split that travels with its channels, so that they can be merged."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

VERSION = 1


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

    def record(self) -> dict[str, Any]:
        return {"split": "bank", "version": VERSION, **asdict(self)}

    @classmethod
    def read(cls, origin: Mapping[str, Any] | None) -> "Split | None":
        """The split that a stream came from, or None if it names none."""
        if not origin or origin.get("split") != "bank":
            return None
        if origin.get("version") != VERSION:
            raise ValueError(
                "these channels were split by a newer phasebank; upgrade to merge them"
            )
        for field in fields(cls):
            value = origin.get(field.name)
            whole = type(value) is int and isinstance(0.0, field.type)  # type: ignore[arg-type]
            if not (whole or isinstance(value, field.type)):  # type: ignore[arg-type]
                raise ValueError(f"the record of the split has a bad {field.name!r}; split again")
        return cls(**{field.name: origin.get(field.name) for field in fields(cls)})  # type: ignore[arg-type]

"""The record of how a band was split, which travels with its channels so that they can be merged.

Each kind is a dataclass, and also the JSON object that stands for it in files and on the wire.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from ...design.errors import RequestError


class Origin(dict[str, Any]):
    """By itself, a record that this version does not understand, and keeps as it is."""

    kind: ClassVar[str]
    version = 1
    survives_resampling = False
    problem = ""

    def __post_init__(self) -> None:
        self.update(split=self.kind, version=self.version, **vars(self))

    def brief(self) -> dict[str, Any]:
        """The record as it is repeated in every message, and in each file of a set."""
        return dict(self)

    @staticmethod
    def parse(record: Mapping[str, Any]) -> "Origin":
        """Never raises: channels with a newer or damaged record can still be read and copied."""
        unread = Origin(record)
        kinds = (BankOrigin, QmfOrigin, ExtractOrigin)
        cls = next((cls for cls in kinds if record.get("split") == cls.kind), None)
        if cls is None:
            return unread
        fields = dataclasses.fields(cls)
        values: dict[str, Any] = {f.name: record.get(f.name, f.default) for f in fields}
        bad = [f.name for f in fields if not _is_valid(values[f.name], f.type)]
        if not bad and record.get("version") == (origin := cls(**values)).version:
            origin.update(record)  # A copy of the channels keeps keys that we do not know.
            return origin
        if bad and record.get("version") == 1:
            unread.problem = f"the split's metadata is damaged at {bad[0]!r}; split again"
        else:
            unread.problem = "these channels were split by a newer version; upgrade to merge them"
        return unread

    @classmethod
    def of(cls, origin: Mapping[str, Any] | None) -> Self | None:
        """The origin if it is of this kind. Raises if it is, but cannot be understood."""
        if isinstance(origin, Origin) and origin.problem and origin["split"] == cls.kind:
            raise RequestError(origin.problem)
        return origin if isinstance(origin, cls) else None


@dataclass(frozen=True, eq=False)
class BankOrigin(Origin):
    """The channels of a uniform bank."""

    kind = "bank"

    channels: int
    offset: int | float
    real: bool
    passband: int | float
    attenuation: int | float | None
    """None where the user gave a design of their own."""
    edges: str
    phase: str
    delay: int | float
    """The design's group delay in input samples, which tells it from another design."""
    ring_out: bool
    paths: list | None = None  # type: ignore[type-arg]
    """With raw edges, each path's sections: another machine's designer may find others."""
    oversample: int = 1

    @property
    def version(self) -> int:  # type: ignore[override]
        """Readers of version 1 would merge oversampled channels to the wrong frequencies."""
        return 1 if self.oversample == 1 else 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.version == 1:
            del self["oversample"]

    def brief(self) -> dict[str, Any]:
        """The paths grow with the channels, so they stay only where an exact merge is prepared."""
        return dict(self) if self.ring_out and self.oversample == 1 else {**self, "paths": None}


@dataclass(frozen=True, eq=False)
class QmfOrigin(Origin):
    """The two halves from a QMF analyzer, with its design as JSON."""

    kind = "qmf"

    form: str
    design: dict  # type: ignore[type-arg]


@dataclass(frozen=True, eq=False)
class ExtractOrigin(Origin):
    """Channels from an extractor, of which the narrowest is so many Hz wide."""

    kind = "extract"
    survives_resampling = True

    narrowest: int | float
    phase: str = ""
    """That of the channel filters, or empty if it is not known."""


def _is_valid(value: object, annotation: Any) -> bool:
    return isinstance(value, annotation) and (type(value) is not float or math.isfinite(value))

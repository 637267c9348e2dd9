"""The record of how a band was split, which travels with its channels so that they can be merged.

Each kind is a dataclass that also reads as its JSON object, the form in files and on the wire.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

from ...design.errors import RequestError


class Origin(Mapping[str, Any]):
    kind: ClassVar[str]
    version: int = 1
    survives_resampling: ClassVar[bool] = False

    @staticmethod
    def parse(record: Mapping[str, Any]) -> "Origin":
        """Never raises: channels with a newer or damaged record can still be read and copied."""
        for cls in (BankOrigin, QmfOrigin, ExtractOrigin):
            if record.get("split") == cls.kind:
                fields = dataclasses.fields(cls)
                values: dict[str, Any] = {
                    f.name: record.get(
                        f.name, None if f.default is dataclasses.MISSING else f.default
                    )
                    for f in fields
                }
                bad = [f.name for f in fields if not _is_valid(values[f.name], f.type)]
                origin = cls(**values)
                if record.get("version") != origin.version:
                    problem = (
                        "these channels were split by a newer phasebank; upgrade to merge them"
                    )
                elif bad:
                    problem = f"the record of the split is damaged at {bad[0]!r}; split again"
                else:
                    vars(origin)["_json"] = dict(record)  # A copy keeps keys that we do not know.
                    return origin
                return UnreadOrigin(dict(record), problem)
        return UnreadOrigin(dict(record))

    @classmethod
    def of(cls, origin: Mapping[str, Any] | None) -> Self | None:
        """The origin if it is of this kind. Raises if it is, but cannot be understood."""
        if isinstance(origin, UnreadOrigin) and origin.get("split") == cls.kind:
            raise RequestError(origin.problem)
        return origin if isinstance(origin, cls) else None

    @cached_property
    def _json(self) -> dict[str, Any]:
        return {"split": self.kind, "version": self.version, **vars(self)}

    def __getitem__(self, key: str) -> Any:
        return self._json[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._json)

    def __len__(self) -> int:
        return len(self._json)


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
    """With `ring_out`, each path's sections: an exact merge must not depend on the designer."""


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


class UnreadOrigin(Origin):
    """A record that this version does not understand, kept as it is."""

    def __init__(self, record: dict[str, Any], problem: str = "") -> None:
        self._json, self.problem = record, problem


def _is_valid(value: object, annotation: Any) -> bool:
    return isinstance(value, annotation) and (type(value) is not float or math.isfinite(value))

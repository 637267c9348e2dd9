"""The channels of one block or of several, under keys that are unique across them all."""

from collections.abc import Mapping

from ...design.errors import RequestError
from ..core.node import Processor
from ..extract.extractor import Extractor
from ..extract.selector import Selector

Steerable = Extractor | Selector


class Groups:
    """Of n groups, the one at place p has its channel k under the key k n + p.

    Attributes:
        blocks: The block that gives each group's channels, by the group's name.
        steerable: Those of them whose channels can be changed.
    """

    def __init__(self, channels: Processor | Mapping[str, Processor]) -> None:
        self.blocks = dict(channels) if isinstance(channels, Mapping) else {"": channels}
        self.steerable = {n: b for n, b in self.blocks.items() if isinstance(b, Steerable)}
        self._names = list(self.blocks)

    def key(self, group: str, own: int) -> int:
        return own * len(self._names) + self._names.index(group)

    def locate(self, key: int) -> tuple[str, int]:
        """The group, and the key that the channel has there."""
        own, place = divmod(key, len(self._names))
        return self._names[place], own

    def label(self, group: str) -> dict[str, str]:
        """The field that names the group in a listing, if there are several."""
        return {"group": group} if self._names[1:] else {}

    def to_add_to(self, group: object) -> str:
        """The group that a request names, or else the only one that can take a channel."""
        if group is None and len(self.steerable) == 1:
            return next(iter(self.steerable))
        if isinstance(group, str) and group in self.steerable:
            return group
        if not self._names[1:]:
            raise RequestError("this run has one group of channels; name none")
        raise RequestError(f"name the group to add to: {', '.join(self.steerable)}")

"""The options that cut an output into periods, and bound what is kept of them."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from cyclopts import Parameter

from ...design.errors import RequestError
from ..receiver.options.values import Seconds, parse_seconds

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+)\s*([kmgt])(i?)b", re.IGNORECASE | re.ASCII)


@Parameter(name="*", group="Output")
@dataclass(kw_only=True)
class RotationOptions:
    rotate: Seconds | None = None
    """Start a new folder at this interval, such as 1h, named by its UTC start time."""
    keep: Annotated[tuple[str, ...], Parameter(metavar="SIZE|TIME")] = ()
    """Delete the oldest such folders beyond a size or age, such as 50GB or 7d. May be repeated."""

    def __post_init__(self) -> None:
        if self.keep and self.rotate is None:
            raise RequestError("--keep removes whole periods, so it needs --rotate, such as 1h")
        self.limits()

    def limits(self) -> dict[str, Any]:
        """As `RotatingSink` takes them."""
        limits = dict(map(_limit, self.keep))
        if len(limits) < len(self.keep):
            raise RequestError("--keep takes one size and one age at most")
        return limits


def _limit(text: str) -> tuple[str, float]:
    """The unit is required: a wrong guess at `50` or `5M` would remove recordings."""
    if size := _SIZE.fullmatch(text.strip()):
        power = 1 + "kmgt".index(size[2].lower())
        return "keep_bytes", float(size[1]) * (1024 if size[3] else 1000) ** power
    try:
        if re.search(r"(\d|\s)(s|min|h|d)$", text.strip().lower()):
            return "keep_seconds", parse_seconds(text)
    except RequestError:
        pass
    raise RequestError(f"--keep {text} is neither a size, such as 50GB, nor an age, such as 7d")

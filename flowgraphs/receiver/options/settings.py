"""The options that hold for a whole receiver, and the checks across its source and groups."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

from cyclopts import Parameter

from ....design.errors import RequestError
from .addresses import is_file
from .group import Group
from .source import SourceOptions
from .table import given
from .unused import refuse
from .values import Seconds, Whole


@Parameter(name="*", group="Web receiver")
@dataclass(kw_only=True, frozen=True)
class WebOptions:
    web: Annotated[str | None, Parameter(metavar="HOST:PORT")] = None
    """Serve the web page, and a run's /status and /metrics. A port alone, such as 8073, is on
    localhost."""
    web_token: str | None = None
    """The access token for browsers. PHASEBANK_WEB_TOKEN keeps it out of the process list."""
    web_host: tuple[str, ...] = ()
    """Another host name by which browsers reach this machine. May be repeated."""

    @property
    def token(self) -> str | None:
        return os.environ.get("PHASEBANK_WEB_TOKEN") if self.web_token is None else self.web_token

    def check(self) -> None:
        if self.web is None:
            refuse(given(self), "web=, the address to serve")


@Parameter(name="*", group="Input")
@dataclass(kw_only=True, frozen=True)
class ControlOptions:
    control: str | None = None
    """Listen at this ZeroMQ address for `phasebank control`."""


@Parameter(name="*", group="Parallel processing")
@dataclass(kw_only=True, frozen=True)
class ParallelOptions:
    jobs: Whole | None = None
    """Process the recording in time segments, this many in parallel."""
    scheduler: str | None = None
    """Run the segments on the Dask cluster at this address, such as tcp://HOST:8786."""
    segment: Seconds | None = None
    """The length of a segment, such as 10min. By default the filters and the jobs decide."""
    resume: bool = False
    """Go on with an interrupted job in segments, and keep those that it has finished."""

    def check(self, sources: Sequence[object]) -> None:
        """Refuse a stream where files are needed: in segments, and in a batch."""
        for name in sources if given(self) or sources[1:] else ():
            if name == "-" or not is_file(name):
                raise RequestError(f"{self.needs_files}, and {name} is a stream")

    @property
    def needs_files(self) -> str:
        what = "jobs= and scheduler= work" if given(self) else "a batch works"
        return f"{what} from files to files"


@dataclass(kw_only=True, frozen=True)
class Settings:
    input: SourceOptions = field(default_factory=SourceOptions)
    page: WebOptions = field(default_factory=WebOptions)
    remote: ControlOptions = field(default_factory=ControlOptions)
    parallel: ParallelOptions = field(default_factory=ParallelOptions)

    @property
    def is_served(self) -> bool:
        """Whether channels may be changed from outside."""
        return self.page.web is not None or self.remote.control is not None

    def check(self, sources: Sequence[object], groups: Sequence[Group] = ()) -> None:
        """Refuse what does not go together, before anything is opened."""
        self.page.check()
        if given(self.parallel) or len(sources) > 1:
            self._check_files_to_files(sources, groups)
        _check_outputs(groups)
        if isinstance(self.input.ppm, str) and not any(g.kind in ("list", "grid") for g in groups):
            raise RequestError(
                "ppm='auto' measures from listed channels or a grid, in extract, split or run; "
                "here give the number that they report"
            )
        if self.remote.control is not None:
            fixed = [group for group in groups if group.kind != "list"]
            if len(fixed) == len(groups):
                other = "auto=True" if fixed[0].kind == "auto" else f"a {fixed[0].kind}"
                refuse(["control"], f"fixed channels, not {other}")
        binds = [bind for group in groups for bind in group.outputs.binds()]
        binds += [True] * (self.remote.control is not None)
        to_gnuradio = any(group.outputs.outlet.to_gnuradio for group in groups)
        for source in sources:
            self.input.check(source, to_gnuradio=to_gnuradio)
            self.input.keys.check(binds + self.input.binds(source), web=self.page.web is not None)

    def _check_files_to_files(self, sources: Sequence[object], groups: Sequence[Group]) -> None:
        parallel = given(self.parallel)
        if self.remote.control is not None:
            raise RequestError(
                "control= changes one running stream; leave out jobs= and scheduler="
            )
        if self.page.web is not None:
            raise RequestError("web= shows one running stream; give one source, and no jobs=")
        outputs = [name for group in groups for name in group.outputs.output]
        self.parallel.check([*sources, *outputs])
        if any(group.outputs.decoders.exec is not None for group in groups):
            raise RequestError(f"{self.parallel.needs_files}; use on_file= in place of exec=")
        if parallel and any(group.audio.mix for group in groups):
            raise RequestError("mix= joins the channels in order; leave out jobs= and scheduler=")
        if parallel and len(outputs) > 1:
            raise RequestError("jobs= and scheduler= write one output; give output= once")
        if parallel and any(group.outputs.write.rotate is not None for group in groups):
            raise RequestError(
                "rotate= writes its periods in order; leave out jobs= and scheduler="
            )


def _check_outputs(groups: Sequence[Group]) -> None:
    names = [name for group in groups for name in group.outputs.output]
    places = [os.path.realpath(name) if is_file(name) else name for name in names]
    for name, place in zip(names, places, strict=True):
        if places.count(place) > 1:
            remedy = "; give each group its own" if groups[1:] else ""
            raise RequestError(f"the output {name} is named twice{remedy}")
    printing = [group.outputs.decoders for group in groups if group.outputs.decoders.print_lines]
    if "-" in names and printing:
        option = "on_file" if printing[0].exec is None else "exec"
        raise RequestError(f"{option}= prints its lines on standard output; leave out the output -")

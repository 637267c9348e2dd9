"""A group: channels that share a treatment and outputs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ....design.errors import RequestError
from .channels import (
    BankOptions,
    ExtractOptions,
    FilterOptions,
    FrontEndOptions,
    GridOptions,
    RateOptions,
    TuningOptions,
)
from .outputs import OutputOptions
from .table import built, given
from .treatment import AudioOptions, SquelchOptions
from .unused import UnusedError, refuse

_GRID, _LIST = {"channels", "spacing"}, {"channel", "plan"}


@dataclass(kw_only=True, frozen=True)
class Group:
    """The options in the order of the signal's path."""

    name: str = ""
    front: FrontEndOptions = field(default_factory=FrontEndOptions)
    grid: GridOptions = field(default_factory=GridOptions)
    bank: BankOptions = field(default_factory=BankOptions)
    extract: ExtractOptions = field(default_factory=ExtractOptions)
    filters: FilterOptions = field(default_factory=FilterOptions)
    resample: RateOptions = field(default_factory=RateOptions)
    gate: SquelchOptions = field(default_factory=SquelchOptions)
    tuning: TuningOptions = field(default_factory=TuningOptions)
    audio: AudioOptions = field(default_factory=AudioOptions)
    blocks: tuple[Any, ...] = ()
    """A script's own blocks, which come just before the outputs."""
    outputs: OutputOptions = field(default_factory=OutputOptions)

    @classmethod
    def of(cls, own: Mapping[str, Any], defaults: Mapping[str, Any]) -> tuple["Group", set[str]]:
        """The checked group, and the names of the defaults that would have no effect on it."""
        idle: set[str] = set()
        while True:
            inherited = {name: defaults[name] for name in defaults.keys() - own.keys() - idle}
            group = built(cls, inherited | dict(own))
            try:
                group.check()
                if group.kind == "band" and not group.audio.demod:
                    # AFC would move an archive of the whole band to its strongest signal.
                    refuse(inherited.keys() & given(group.tuning), "channels")
                if group.outputs.write.holds_audio_only and not (group.audio.demod or group.blocks):
                    refuse(inherited.keys() & {"out_format"}, "demod=")
            except UnusedError as error:
                if not (names := error.names & inherited.keys()):
                    raise
                idle |= names
            else:
                return group, idle

    @property
    def kind(self) -> Literal["grid", "auto", "list", "band"]:
        if given(self.grid) & _GRID:
            return "grid"
        if self.extract.automatic.auto:
            return "auto"
        return "list" if given(self.extract) & _LIST else "band"

    def check(self) -> None:
        """Refuse the options that would have no effect."""
        self._check_channels()
        self.audio.check()
        if self.audio.demod == "auto" and not (self.extract.listing.plan or self.extract.channel):
            why = ", and auto=True finds signals but not their modes" if self.kind == "auto" else ""
            raise RequestError(
                f"demod='auto' needs a list of channels with modes{why}; name the mode, such as nfm"
            )
        if self.audio.demod in ("usb", "lsb"):
            refuse(given(self.tuning), "a carrier, which SSB lacks")
        self.gate.check()
        if self.audio.demod not in (None, "nfm", "fm", "auto"):
            refuse(given(self.gate) & {"tone"}, "demod='nfm' or fm")
        if self.gate.tone == "plan" and self.kind != "list":
            refuse({"tone"}, "a list of channels with tones, from plan=; or name the tone")
        if self.audio.demod is None:
            refuse(given(self.gate) & {"squelch_power"}, "demod=")
        self.outputs.check()

    def _check_channels(self) -> None:
        kind, grid, extract = self.kind, given(self.grid, self.bank), given(self.extract)
        listed = extract & {*_LIST, "auto"}
        if kind == "grid":
            if listed:
                message = f"{min(listed)}= and {min(grid & _GRID)}= each choose the channels"
                raise UnusedError(f"{message}; give each a group", listed | grid & _GRID)
            self.grid.check()
            refuse(given(self.resample), "a list of channels or the band, not a grid")
        else:
            refuse(grid, "a grid, from channels= or spacing=")
        if kind == "auto":
            fixed = extract & {*_LIST, "skip_outside", "explain"}
            if fixed:
                message = f"{min(fixed)}= needs fixed channels, not auto=True; leave it out"
                raise UnusedError(message, fixed | ({"auto"} if fixed & _LIST else set()))
        else:
            refuse(given(self.extract.automatic), "auto=True")
        if not self.extract.listing.plan:
            refuse(extract & {"plan_unit"}, "plan=")
        if kind in ("grid", "band"):
            refuse(extract, "a list of channels, from channel= or plan=")
        if kind == "band":
            refuse(given(self.filters), "channels, and this is the band itself")

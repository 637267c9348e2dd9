"""Types of value that several commands take."""

from collections.abc import Sequence
from typing import Annotated, Literal

from cyclopts import Parameter, Token

from ...blocks.units import parse_hertz


def _hertz(_: object, tokens: Sequence[Token]) -> float:
    return parse_hertz(tokens[0].value)


Hertz = Annotated[float, Parameter(converter=_hertz, allow_leading_hyphen=True, metavar="HZ")]
SourceName = Annotated[
    str,
    Parameter(
        allow_leading_hyphen=True,
        help="A file, - for standard input, soapy:driver=... or a ZeroMQ address.",
    ),
]
Attenuation = Annotated[
    float, Parameter(help="How far unwanted signals are held down, in dB.", metavar="DB")
]
Passband = Annotated[float, Parameter(help="The flat fraction of the channel spacing.")]
Phase = Annotated[
    Literal["nonlinear", "linear"],
    Parameter(help="Linear phase keeps the shape of pulses, for more work and delay."),
]
Edges = Annotated[
    Literal["clean", "raw"],
    Parameter(help="Raw edges are faster, but hold ghosts outside the passband."),
]

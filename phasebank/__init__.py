"""Fast channelizers for software-defined radio, with one call for one job.

    import phasebank as pb

    band = pb.read("capture.wav", start=2, duration=0.5)
    channels = pb.split(band, spacing=25e3)
    tower, ground = pb.extract(band, [(118.1e6, 8e3), (118.7e6, 8e3)], phase="linear")
    pb.write("tower.wav", pb.demodulate(tower, "am"))

`read`, `split`, `extract`, `merge`, `analytic`, `resample` and `demodulate` give a `Waveform`, or
a list of them. `scan` lists the signals in one, `plot` draws it and `write` stores it. For live
radios and for recordings larger than memory, use a `Receiver`, or connect `pb.blocks` in a
`pb.flowgraphs.Flowgraph`. `pb.design` makes the filters.
"""

import os as _os

import lazy_loader as _lazy_loader

# The public names are listed in __init__.pyi and load on first use, so that start-up stays short.
_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

# In a checkout the subpackages are links, which git makes into plain files on Windows.
if _os.path.isfile(_os.path.join(__path__[0], "blocks")):  # noqa: PTH113, PTH118
    __path__.append(_os.path.dirname(__path__[0]))  # noqa: PTH120


def __getattr__(name: str) -> object:
    if name != "__version__":
        return _load(name)
    from importlib.metadata import version

    return version(__name__)

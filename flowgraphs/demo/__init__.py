"""A first run that needs no radio: make a busy band, split it, and draw both."""

from pathlib import Path

from ...blocks import ArraySink, ArraySource, Channelizer, FileSink, FileSource
from ...design.errors import RequestError
from ..runtime.flowgraph import Flowgraph
from .band import CENTER, RATE, SIGNALS, busy_band
from .picture import draw

BAND, CHANNELS, PICTURE = "band.sigmf-meta", "channels", "demo.png"


def make_demo(folder: Path, *, force: bool = False) -> None:
    """Write the band, its channels and the picture into the folder."""
    _check_free(folder, force)
    band = busy_band()
    source = ArraySource(band, rate=RATE, center=CENTER)
    Flowgraph().connect(source, FileSink(folder / BAND, force=force)).run()

    bank, kept = Channelizer(len(SIGNALS)), ArraySink()
    graph = Flowgraph()
    graph.connect(FileSource(folder / BAND), bank, FileSink(folder / CHANNELS, force=force))
    graph.connect(bank, kept)
    graph.run()

    draw(band, kept.samples, kept.stream, folder / PICTURE)


def _check_free(folder: Path, force: bool) -> None:
    """Refuse before anything is written, so that no half of a demo is left."""
    if folder.exists() and not folder.is_dir():
        raise RequestError(f"{folder} is a file; name a folder with -o")
    band = folder / BAND
    for path in (band, band.with_suffix(".sigmf-data"), folder / CHANNELS, folder / PICTURE):
        if path.exists() and not force:
            raise FileExistsError(f"{path} exists; replace it with --force, or name another -o")
    folder.mkdir(parents=True, exist_ok=True)

"""Small recordings built byte by byte, and the shortest ways to read and write one."""

import io
import json
import os
import struct
import tarfile
import threading
import zlib
from contextlib import suppress

import numpy as np

from phasebank.blocks import Channel, FileSink, FileSource, Stream

NOON = 1_700_049_600 * 10**9
"""2023-11-15T12:00:00Z."""
RAMP = np.arange(-60, 60) / 64
"""Numbers that every sample type holds exactly."""
RAMP_S16 = (RAMP * 2**15).astype("<i2").tobytes()


def played(path, **options):
    return list(FileSource(path, **options).chunks())


def samples_of(path, **options):
    return np.concatenate([chunk.samples for chunk in played(path, **options)], axis=-1)


def stream_of(path, **options):
    (stream,) = FileSource(path, **options).streams()
    return stream


def record(path, chunks, streams=None, **options):
    sink = FileSink(path, **options)
    sink.open(streams or (chunks[0].stream,))
    try:
        for chunk in chunks:
            sink.write(chunk)
    finally:
        sink.close()
    return sink


def bank(count, center=100e6, **more):
    offsets = np.fft.fftfreq(count, 1 / (25e3 * count)).round()
    channels = tuple(Channel(key, float(offset)) for key, offset in enumerate(offsets))
    return Stream(25e3, center, start_ns=NOON, delay=1.234e-4, channels=channels, **more)


def saved(path, content):
    path.write_bytes(content)
    return path


def piped(folder, content):
    """A named pipe that gives these bytes."""

    def write():
        with suppress(BrokenPipeError):
            path.write_bytes(content)

    os.mkfifo(path := folder / "pipe")
    threading.Thread(target=write, daemon=True).start()
    return path


def riff_chunk(name, body, size=None, order="<"):
    size = len(body) if size is None else size
    return name + struct.pack(f"{order}I", size) + body + b"\0" * (len(body) % 2)


def fmt(bits=16, channels=2, tag=1, rate=48000, order="<", extensible=False):
    frame = channels * bits // 8
    fields = 0xFFFE if extensible else tag, channels, rate, rate * frame, frame, bits
    body = struct.pack(f"{order}HHIIHH", *fields)
    if extensible:
        body += struct.pack(f"{order}HHII", 22, bits, 3, tag) + bytes(12)
    return riff_chunk(b"fmt ", body, order=order)


def wav(*chunks, magic=b"RIFF"):
    return magic + bytes(4) + b"WAVE" + b"".join(chunks or (fmt(), riff_chunk(b"data", RAMP_S16)))


def auxi(center, time=(2023, 11, 3, 15, 12, 0, 0, 250), converter_rate=0):
    body = struct.pack("<8H16xII", *time, center, converter_rate)
    return riff_chunk(b"auxi", body.ljust(164, b"\0"))


def rf64(*chunks, size):
    ds64 = riff_chunk(b"ds64", struct.pack("<QQQI", 0, size, 0, 0))
    return wav(ds64, *chunks, magic=b"RF64")


def kiwi(blocks, rate=12001.25):
    """Blocks with these numbers, of 60 samples each, across the end of a GPS week."""
    chunks = []
    for block in blocks:
        second, fraction = divmod((604_799.98 + block * 60 / rate) % 604_800, 1)
        stamp = struct.pack("<BxII", 0, int(second), round(fraction * 1e9))
        chunks += [riff_chunk(b"kiwi", stamp), riff_chunk(b"data", RAMP_S16)]
    return wav(fmt(rate=round(rate)), *chunks)


def sdriq(data=RAMP_S16, bits=16, stamp=NOON // 10**6):
    header = struct.pack("<IQQII", 768_000, 5_800_000_000, stamp, bits, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + data


def blue(data=RAMP_S16, code=b"CI", order="<", kind=1000, detached=0, unit=1):
    """At 250 kS/s and 1.5 GHz, from half a second after NOON."""
    keyword = struct.pack(f"{order}ihBcd", 24, 16, 7, b"D", 1.5e9) + b"RF_FREQ\0"
    body = b"" if detached else data + bytes(-len(data) % 512)
    place = detached, 1 + len(body) // 512, len(keyword), 0 if detached else 512, len(data)
    time = NOON // 10**9 + 631_152_000
    header = b"BLUE" + 2 * (b"EEEI" if order == "<" else b"IEEE")
    header += struct.pack(f"{order}i8xiiddi2s2xd", *place, kind, code, time)
    header = header.ljust(160, b"\0") + struct.pack(f"{order}i92s", 12, b"TC_PREC=0.25")
    header += struct.pack(f"{order}ddi", 0.25, 4e-6, unit)
    return header.ljust(512, b"\0") + body + keyword


def dab_xml(data=RAMP_S16, size=5000, counts=(120,), order="IQ", kind=("int16", 16, "LSB")):
    channels = "".join(f'<Channel Value="{letter}"/>' for letter in order)
    blocks = "".join(
        f'<Datablock Count="{count}" Unit="Channel"><Frequency Value="{222_064 + number}" '
        'Unit="kHz"/></Datablock>'
        for number, count in enumerate(counts)
    )
    text = (
        '<?xml version="1.0" encoding="utf-8"?>\n<SDR><Time Unit="UTC" '
        'Value="2023-11-15 12:00:00"/><Sample><Samplerate Unit="Hz" Value="2048000"/>'
        f'<Channels Container="{kind[0]}" Bits="{kind[1]}" Ordering="{kind[2]}">{channels}'
        f"</Channels></Sample><Datablocks>{blocks}</Datablocks></SDR>\n"
    )
    return text.encode().ljust(size, b"\0") + data


def gnuradio_header(seconds, size=240, center=1e8, rate=1000.0):
    """For a segment of cs16."""

    def entries(**values):
        pairs = (b"\x09\x07\x02\x00%c%s%s" % (len(k), k.encode(), v) for k, v in values.items())
        return b"".join(pairs) + b"\x06"

    extra = entries(rx_freq=struct.pack(">Bd", 4, center))
    main = entries(
        strt=struct.pack(">BQ", 11, 149 + len(extra)),
        bytes=struct.pack(">BQ", 11, size),
        rx_rate=struct.pack(">Bd", 4, rate),
        rx_time=struct.pack(">BIBQBd", 12, 2, 11, int(seconds), 4, seconds % 1),
        cplx=b"\0",
        type=struct.pack(">Bi", 3, 1),
        size=struct.pack(">Bi", 3, 4),
        version=struct.pack(">Bi", 3, 0),
    )
    return main + extra


def npy(array, **options):
    np.save(file := io.BytesIO(), array, **options)
    return file.getvalue()


def runs_of(path, **options):
    runs = FileSource(path, **options).runs()
    return [(run.first, run.length, run.lost, run.stream.center) for run in runs]


def core(**keys):
    return {f"core:{key}": value for key, value in keys.items()}


def sigmf(stem, data=RAMP_S16, captures=None, more=(), **keys):
    overall = core(**{"datatype": "ci16_le", "sample_rate": 1000, "version": "1.0.0", **keys})
    captures = [core(sample_start=0, frequency=1e8)] if captures is None else captures
    if data is not None:
        stem.with_suffix(".sigmf-data").write_bytes(data)
    document = {"global": overall | dict(more), "captures": captures}
    return saved(stem.with_suffix(".sigmf-meta"), json.dumps(document).encode())


def tar(path, members):
    with tarfile.open(path, "w") as archive:
        for name, file in members.items():
            archive.add(file, name)
    return path

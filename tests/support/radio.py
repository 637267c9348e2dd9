"""A radio for tests: the real libSoapySDR, with radio_driver.cpp as its only driver.

The driver plays a tone of amplitude 0.5, an eighth of a turn ahead on receiver 1. Its device
arguments, all optional, are:

    tone            the tone's frequency on the air (100.1 MHz)
    signal=noise    noise in its place, cheap at any rate
    play            a cf32 file in its place, over and over
    format, scale   the native format (CS16) and its full scale (2048)
    time            1 for hardware time, 0 for none, or utc
    mtu, held       samples in a buffer (4096), and seconds of them kept before an overflow (60)
    packet          the most samples that a read gives, if fewer than the MTU
    port            a file that holds its USB address, or "busy"; unplugged if empty or changed
                    At the address "starting" it refuses any rate, and at "slow" it halves it.
    rate_step, center_step      what requests are rounded to
    skew            Hz by which receiver 1 tunes too high
    streamless      1: will not set up a stream
    plain, busy, dead           1: no transmitter, automatic gain or ppm; will not open; or start
    faults          KIND@SAMPLE:SIZE, in order and joined by /

Faults that lose SIZE samples: overflow, abrupt (only a flag tells), corrupt, throw, skip (nothing
tells). Faults that last SIZE seconds: timeouts, zeros, hang, unplug. Others: short (reads of up to
SIZE from then on), clock (it is set SIZE seconds ahead), underflow.

With `driver`, it behaves as the source of that driver does:

    lime            fills a read with packets, across any loss, and stamps only the first
    plutosdr        blocks in a read when unplugged (2 s here), and caches its first search
    sdrplay         an RSPduo: four modes with one serial number, and gain reductions as gains
    uhd             a B200: lists 16 MHz / N, but takes any rate; several receivers need a time
"""

import functools
import hashlib
import os
import shutil
import subprocess
import uuid
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from phasebank.blocks import SoapySource
from support.peers import require

STEP = 1 / 2048
_SOURCE = Path(__file__).with_name("radio_driver.cpp")


def isolate():
    """Hide every installed driver from this process and its children: some search the network."""
    os.environ["SOAPY_SDR_ROOT"] = os.devnull
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = ""


@functools.cache
def install():
    """Build the driver, and make it the only one. Must precede the first search for a radio."""
    from phasebank.blocks.io.radio import library

    isolate()
    require(shutil.which("g++"), "g++")
    probe = ["g++", "-E", "-include", "SoapySDR/Version.h", "-dM", "-x", "c++", os.devnull]
    macros = subprocess.run(probe, capture_output=True)
    require(macros.returncode == 0, "SoapySDR's headers (libsoapysdr-dev)")
    digest = hashlib.sha256(_SOURCE.read_bytes() + macros.stdout).hexdigest()[:16]
    module = user_cache_path("phasebank-tests", ensure_exists=True) / f"radio-{digest}.so"
    if not module.exists():
        draft = module.with_suffix(f".{os.getpid()}")
        options = ["-std=c++17", "-O1", "-shared", "-fPIC", "-fno-gnu-unique"]  # To be unloadable.
        subprocess.run(["g++", *options, _SOURCE, "-lSoapySDR", "-o", draft], check=True)
        draft.replace(module)
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(module)
    assert library.modules() == [str(module)]


class FakeRadio:
    """One radio, which keeps its log and what it transmits in `folder`.

    Attributes:
        device: Its device arguments, and `name` the same for the command line.
    """

    def __init__(self, folder, **arguments):
        install()
        serial = uuid.uuid4().hex[:8]
        self._log, self._out = Path(folder, f"{serial}.log"), Path(folder, f"{serial}.out")
        self._tone, self._mtu = arguments.get("tone", 100.1e6), arguments.get("mtu", 4096)
        own = {"driver": "testradio", "serial": serial, "log": self._log, "out": self._out}
        self.device = ",".join(f"{key}={value}" for key, value in (own | arguments).items())
        self.name = f"soapy:{self.device}"

    @property
    def log(self):
        """A line for each thing that the driver was told to do."""
        text = self._log.read_text() if self._log.exists() else ""
        return [line.strip() for line in text.splitlines()]

    def logged(self, word):
        """The numbers on the last line that starts with this word."""
        line = [line for line in self.log if line.split()[0] == word][-1]
        return [float(number) for number in line.split()[1:]]

    def transmitted(self, dtype=np.int16):
        """What it sent, a row of I and Q for each sample. Like a HackRF, only full buffers."""
        written = np.fromfile(self._out, dtype).reshape(-1, 2)
        return written[: len(written) // self._mtu * self._mtu]

    def truth(self, chunk):
        """What a chunk from this radio must hold, going by its index and description alone."""
        turns = (self._tone - chunk.stream.center) / chunk.stream.rate
        tone = 0.5 * np.exp(2j * np.pi * turns * np.arange(chunk.index, chunk.end))
        if chunk.stream.channels is None:
            return tone
        return np.outer([np.exp(2j * np.pi * row.key / 8) for row in chunk.stream.channels], tone)


def receive(radio, **options):
    source = SoapySource(radio.device, **{"duration": 0.1} | options)
    return source, list(source.chunks())


def gaps(chunks):
    """Where each gap begins and how long it is, having checked that every sample is counted."""
    ends = [0, *(chunk.end for chunk in chunks)]
    assert [c.index - c.lost for c in chunks] == ends[:-1]
    return [(c.index - c.lost, c.lost) for c in chunks if c.lost]


def assert_true(radio, chunks, step=STEP):
    assert chunks
    for chunk in chunks:
        np.testing.assert_allclose(chunk.samples, radio.truth(chunk), atol=step, rtol=0)

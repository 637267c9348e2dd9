"""Debian's real SoapySDR modules, `rtl_tcp` and `rtl_sdr`, with no hardware beneath them.

The C files here replace the radios' own libraries. They model pacing, tuning and faults, but not
RF, USB or firmware. The scene (scene.h) has carriers at 7.1, 99.5, 157.1 and 162.4 MHz, broadcast
FM at 100.3, a Nexus thermometer at 433.92 and NFM calls at 446.03125. `STANDIN_PPM` is the
RTL-SDR's frequency error, and `STANDIN_DIR` the folder through which a test controls the radio:

    unplugged, busy     the radio is so while the file exists
    drop                holds a number of buffers, which are then lost on USB
    counter             the samples spell their own index, in place of the scene
    flawed              adds roll-off, an image, DC, a spur and slow tuning (`add_flaws`)
    log (written)       every setting that reached the radio, and every loss
    sent.* (written)    what was transmitted
"""

import ctypes
import functools
import hashlib
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from support.peers import require
from support.radio import install

# By driver: its SoapySDR module, and the library that is replaced.
DRIVERS = {
    "rtlsdr": ("librtlsdrSupport.so", "librtlsdr.so.0"),
    "hackrf": ("libHackRFSupport.so", "libhackrf.so.0"),
    "airspy": ("libairspySupport.so", "libairspy.so.0"),
    "bladerf": ("libbladeRFSupport.so", "libbladeRF.so.2"),
}
_HERE = Path(__file__).parent


class StandIn:
    """Plugs in the radio `driver=DRIVER`, for this process and its children."""

    def __init__(self, driver, folder, monkeypatch):
        module, library = loaded(driver)
        self.device, self.folder = f"driver={driver}", Path(folder, "standin")
        self.folder.mkdir(exist_ok=True)
        monkeypatch.setenv("STANDIN_DIR", str(self.folder))
        monkeypatch.setenv("LD_LIBRARY_PATH", str(library.parent), prepend=os.pathsep)
        monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(module), prepend=os.pathsep)

    @property
    def log(self):
        path = self.folder / "log"
        lines = path.read_text().splitlines() if path.exists() else []
        return [line.split(" ", 1)[1] for line in lines]

    @property
    def lost(self):
        """The samples lost on USB: on request, or because a busy host fell behind."""
        return sum(int(line.split()[1]) for line in self.log if line.startswith("lost"))

    def set(self, name, text=""):
        (draft := self.folder / "draft").write_text(str(text))
        draft.replace(self.folder / name)


def counted(samples, zero=128, scale=128):
    """In the counter scene: a position among these samples, and the radio's own index there."""
    starts, words = _words(samples, zero, scale)
    return starts, 8 * (words[:, :5] @ 256 ** np.arange(5))


def tuned_kilohertz(samples, zero=128, scale=128):
    """In the counter scene: the centre at which every eighth of these samples was taken."""
    return (_words(samples, zero, scale)[1][:, 5:] @ 256 ** np.arange(3)).tolist()


def _words(samples, zero, scale):
    codes = np.round(samples.view(np.float32).reshape(-1, 2) * scale + zero).astype(np.uint8)
    starts = np.flatnonzero(codes[:-7, 0] == 0)
    return starts, codes[starts[:, None] + np.arange(8), 1]


def in_own_network():
    """The words before a command that give it a network with only loopback, and end its children.

    Debian's rtl_tcp carries on after a failed bind, and may then listen on every interface.
    """
    words = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]
    words += ["sh", "-c", 'ip link set lo up && "$@"', "sh"]
    works = shutil.which("unshare") and subprocess.run([*words, "true"]).returncode == 0
    require(works, "network namespaces (util-linux and iproute2)")
    return words


@functools.cache
def loaded(driver):
    """The files of a driver's module and of its stand-in, both loaded into this process."""
    from phasebank.blocks.io.radio import library as soapy

    install()
    soapy.find("driver=testradio")  # SoapySDR searches for modules only if none is loaded yet.
    name, soname = DRIVERS[driver]
    modules = sorted(Path("/usr/lib").glob(f"*/SoapySDR/modules0.8/{name}"))
    require(modules, f"soapysdr0.8-module-{driver}")
    library = _built(_HERE / f"{driver}.c", soname)
    ctypes.CDLL(str(library))  # The loader then takes it for the module's dependency of that name.
    error = soapy.library().SoapySDR_loadModule(os.fsencode(modules[0]))
    assert not ctypes.string_at(error)
    return modules[0], library


def _built(source, soname):
    digest = hashlib.sha256(source.read_bytes() + (_HERE / "scene.h").read_bytes()).hexdigest()[:16]
    library = (
        user_cache_path(f"phasebank-tests/{source.stem}-{digest}", ensure_exists=True) / soname
    )
    if not library.exists():
        draft = library.with_name(str(os.getpid()))
        options = ["-O2", "-shared", "-fPIC", "-pthread", f"-Wl,-soname,{soname}"]
        subprocess.run(["gcc", *options, source, "-lm", "-o", draft], check=True)
        draft.replace(library)
    return library

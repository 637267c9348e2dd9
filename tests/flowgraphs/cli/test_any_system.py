"""The commands on files, in a Python from which all that Windows lacks is hidden."""

import subprocess
import sys

import numpy as np

from phasebank.blocks import FileSource
from support.signals import noise

SCRIPT = """
import ctypes, importlib, os, select, shlex, shutil, signal, socket, sys
import matplotlib.pyplot, numba, platformdirs, scipy.signal, soxr, zmq  # They go by sys.platform.

sys.modules.update(dict.fromkeys("fcntl resource termios tty pty pwd grp".split()))
lacking = {
    os: "pread preadv pwrite pwritev readv writev sendfile O_NONBLOCK O_CLOEXEC O_NOFOLLOW "
    "O_DIRECTORY fork mkfifo nice getuid geteuid fchmod chown sched_getaffinity sysconf statvfs "
    "posix_fadvise posix_fallocate set_blocking killpg setsid uname",
    signal: "SIGHUP SIGPIPE SIGKILL SIGQUIT SIGALRM SIGUSR1 SIGCHLD SIGWINCH pthread_sigmask",
    select: "poll epoll",
    socket: "AF_UNIX",
}
for module, names in lacking.items():
    for name in names.split():
        vars(module).pop(name, None)
os.supports_dir_fd.clear()
importlib.reload(shutil)  # It chooses its methods on import.

def load(name, *more, load=ctypes.CDLL, **options):
    if name is None or "libc." in str(name):
        raise OSError("no C library")
    return load(name, *more, **options)

ctypes.CDLL = load

from phasebank.flowgraphs.cli.app import run

for line in sys.argv[1:]:
    assert run(shlex.split(line)) == 0, line
assert not any(name.endswith("scatter_kernel") for name in sys.modules)
"""
BAND = "band_100M_1000k.cf32"


def test_commands_on_files(cli, tmp_path):
    samples = (noise(300_000) / 8).astype("c8")
    samples.tofile(BAND)
    commands = [
        f"split {BAND} --channels 8 -o plain",
        f"split {BAND} --channels 8 --jobs 2 -o jobs",
        f"split {BAND} --channels 8 -o packed.sigmf",
        "merge plain -o merged.wav",
        f"extract {BAND} --channel 100.1M:25k -o one.sigmf-meta",
        f"view {BAND} -o band.png",
        "keys mast",
        "info packed.sigmf",
        "convert - --format cf32 --rate 1M -o -",
    ]
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *commands], input=samples.tobytes(), capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    assert done.stdout.endswith(samples.tobytes())

    assert cli("split", BAND, "--channels", 8, "-o", "usual").status == 0
    usual, plain, packed, jobs = (
        np.concatenate([chunk.samples for chunk in FileSource(name).chunks()], axis=1)
        for name in ("usual", "plain", "packed.sigmf", "jobs")
    )
    np.testing.assert_array_equal(plain, usual)
    np.testing.assert_array_equal(packed, usual)
    np.testing.assert_allclose(jobs, usual, atol=1e-5)

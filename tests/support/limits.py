"""The system's own refusals, in this process."""

import ctypes
import resource
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest.mock import patch

_CAPABILITY_VERSION = 0x20080522


def unprivileged(function, *arguments, **options):
    """Calls it on a thread that has no capabilities, so that file modes bind root too."""

    def call():
        header, none = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION, 0), (ctypes.c_uint32 * 6)()
        assert ctypes.CDLL(None).capset(header, none) == 0
        return function(*arguments, **options)

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(call).result()


@contextmanager
def soft_limit(value, kind=resource.RLIMIT_FSIZE):
    """By default on the size of any file."""
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (value, before[1]))
    try:
        with patch("sys.dont_write_bytecode", True):  # An import would leave a truncated .pyc.
            yield
    finally:
        resource.setrlimit(kind, before)

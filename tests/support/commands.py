"""What commands say."""

import re


def complaints(stderr):
    """Standard error as text, without the notices that only a cold kernel cache gives."""
    text = stderr.decode() if isinstance(stderr, bytes) else stderr
    return re.sub(r"(?m)^.*compiling the kernel .*\n", "", text)

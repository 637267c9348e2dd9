"""One error for the recordings of a batch that failed while the others went on."""

from collections.abc import Sequence

from ...design.errors import RequestError

SKIPPED = (RequestError, OSError)
"""The errors that concern one recording, and so do not end a batch."""

Failures = Sequence[tuple[str, Exception]]


def batch_error(failures: Failures, total: int) -> Exception:
    """A fault that all recordings share, such as a bad option, is told just once."""
    first = failures[0][1]
    if len(failures) == total and len({str(error) for _, error in failures}) == 1:
        return first
    lines = [str(error) if name in str(error) else f"{name}: {error}" for name, error in failures]
    is_request = isinstance(first, RequestError | FileExistsError | FileNotFoundError)
    message = "\n  ".join([f"{len(failures)} of {total} recordings failed:", *lines])
    return (RequestError if is_request else OSError)(message)

"""The one route by which an event reaches the user: a record of the logger `phasebank.TOPIC`.

A record has its kind in `event`, and in `lost` the samples that it cost. An event that a script
must hear of even where logging is not set up is a Python warning too, and its record has `warned`.
"""

import logging
import sys
import warnings

# Python prints the records of other topics where no handler is set.
for _topic in ("inputs", "radio", "warnings"):
    logging.getLogger(f"phasebank.{_topic}").addHandler(logging.NullHandler())


def report(
    topic: str,
    event: str,
    message: str,
    *,
    lost: int = 0,
    level: int = logging.WARNING,
    warned: bool = False,
) -> None:
    extra = {"event": event, "lost": lost, "warned": warned}
    logging.getLogger(f"phasebank.{topic}").log(level, "%s", message, extra=extra)


def warn(message: str, category: type[Warning] = UserWarning, *, reported: bool = False) -> None:
    """Warn of an event. Unless it is `reported` already, its kind is the calling function."""
    if not reported:
        report("warnings", sys._getframe(1).f_code.co_name, message, warned=True)
    warnings.warn(message, category, stacklevel=3)


def announce(message: str) -> None:
    """A fact that the command always prints, such as the port that the system chose."""
    report("notices", "notice", message, level=logging.INFO)

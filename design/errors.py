"""The error for a request that cannot be met."""


class RequestError(ValueError):
    """The caller's arguments or input are at fault, and the message says how to mend them.

    Any other `ValueError` that leaves phasebank is a bug in it.

    Examples:
        >>> try:
        ...     Channelizer(0)
        ... except RequestError as error:
        ...     print(isinstance(error, ValueError))
        True
    """

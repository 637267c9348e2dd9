"""`phasebank warm`."""


def warm() -> None:
    """Compile every kernel now, so that no later command waits for one.

    The code suits this kind of processor. It is kept beside the package,
    or in the folder that NUMBA_CACHE_DIR names, and need not stay writable.

    For example:
        phasebank warm
    """
    from ...warm import warm

    warm()
    print("Every kernel is compiled.")

"""`phasebank gnuradio`."""

from pathlib import Path

from ...gnuradio import install as installer


def install(*, folder: Path | None = None) -> None:
    """Add the channelizer and the extractor to GNU Radio Companion, for this user.

    For example:
        phasebank gnuradio install

    Args:
        folder: Where they go, in place of GRC_HIER_PATH or ~/.grc_gnuradio.
    """
    folder = folder or installer.default_folder()
    installer.install(folder)
    print(f"installed the blocks in {folder}; Companion lists them under phasebank once restarted")
    if folder.absolute() != installer.default_folder().absolute():
        print("add that folder to GRC_BLOCKS_PATH, unless Companion searches it already")
    print(f"to try them, open {folder / installer.EXAMPLE}")


def uninstall(*, folder: Path | None = None) -> None:
    """Remove the blocks from GNU Radio Companion.

    For example:
        phasebank gnuradio uninstall

    Args:
        folder: Where they were installed, in place of GRC_HIER_PATH or ~/.grc_gnuradio.
    """
    folder = folder or installer.default_folder()
    installer.uninstall(folder)
    print(f"removed the blocks from {folder}")

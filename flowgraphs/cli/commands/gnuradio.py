"""`phasebank gnuradio`."""

from pathlib import Path

from ...gnuradio import install as installer


def install(*, folder: Path | None = None) -> None:
    """Add the channelizer and the extractor to GNU Radio Companion, for this user.

    For example:
        phasebank gnuradio install

    Args:
        folder: Where they go, in place of the folders that Companion reads.
    """
    searched = installer.default_folders()
    folders = [folder] if folder else searched
    for each in folders:
        installer.install(each)
    where = " and ".join(map(str, folders))
    print(f"installed the blocks in {where}; Companion lists them under phasebank once restarted")
    if folder and folder.absolute() not in map(Path.absolute, searched):
        print("add that folder to GRC_BLOCKS_PATH, unless Companion searches it already")
    print(f"to try them, open {folders[0] / installer.EXAMPLE}")


def uninstall(*, folder: Path | None = None) -> None:
    """Remove the blocks from GNU Radio Companion.

    For example:
        phasebank gnuradio uninstall

    Args:
        folder: Where they were installed, in place of the folders that Companion reads.
    """
    folders = [folder] if folder else installer.default_folders()
    for each in list(filter(installer.is_installed, folders)) or folders:
        installer.uninstall(each)
        print(f"removed the blocks from {each}")

"""The subcommands of `phasebank design`."""

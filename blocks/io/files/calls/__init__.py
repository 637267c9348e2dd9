"""The call log: an index of the transmissions that a folder's files hold."""

INDEX = ".phasebank-calls.sqlite"

"""Single-rate blocks: the frequency shifter and the all-pass IIR filters."""

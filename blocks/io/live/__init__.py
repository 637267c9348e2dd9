"""What radios and live pipes share: a queue that never blocks, and the count of lost samples."""

"""Squelches: by power, by carrier, and by CTCSS tone or DCS code."""

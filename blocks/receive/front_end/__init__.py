"""Corrections for a radio's flaws, made on the band before any channel is taken from it."""

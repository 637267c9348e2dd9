"""Plots of designs, and the style that all plots share."""

"""Intervals, bounds and margins: arrays in, numbers out."""

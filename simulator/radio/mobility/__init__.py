"""Mobility models, one to a file."""

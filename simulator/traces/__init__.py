"""Readers of users' files. `routes` lists the formats of mobility traces, and `array_file` those of channel arrays."""

"""Readers of users' files. `routes` lists the formats of mobility traces, and `arrays` those of channel arrays."""

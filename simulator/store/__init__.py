"""The results folder: its layout, its logs, and the tables made from its records."""

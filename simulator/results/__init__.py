"""Log tables, statistics and the results folder."""

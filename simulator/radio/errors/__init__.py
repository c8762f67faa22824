"""The errors in receivers' reports, one model to a file."""

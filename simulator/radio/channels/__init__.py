"""Channel models, one to a file."""

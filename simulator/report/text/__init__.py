"""The sentences and tables that a user reads. Nothing here imports matplotlib."""

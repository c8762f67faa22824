"""The true world as functions of time: the array, mobility, channels and report errors."""

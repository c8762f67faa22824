"""The array, mobility and channels, as pure functions of time."""

"""Motion and channels, as pure functions of time."""

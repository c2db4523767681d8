"""What every layer shares: the system, time, randomness, errors and plain settings."""

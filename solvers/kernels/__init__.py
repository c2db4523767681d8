"""Numba versions of the sequential steps, for the CPU. Tests compare each with its torch twin."""

"""Estimators that work on received pilots. Importing one loads neither torch nor Numba."""

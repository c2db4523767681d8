"""Readers of mobility traces. Every format becomes `Tracks`."""

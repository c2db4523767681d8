"""Compiled loops of the worlds. In NumPy, most of their time would go to the cost of each call."""

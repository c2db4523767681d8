"""The replay of ray-traced paths as a channel."""

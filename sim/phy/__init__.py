"""The physical layer: channel estimation and precoding."""

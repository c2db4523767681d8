"""The channel of 3GPP TR 38.901, drawn by Sionna and kept consistent under motion."""

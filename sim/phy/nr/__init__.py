"""The link model of 5G NR: link adaptation, block errors and retransmissions."""

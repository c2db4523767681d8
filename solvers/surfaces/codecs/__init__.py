"""Codecs turn a setting into the bits of a control message, and back."""

"""The replay of a mobility trace in front of a surface."""

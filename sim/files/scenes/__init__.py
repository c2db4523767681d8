"""Ray-traced scenes: the path file, and importers that write one."""

"""The regions of a run: where they are cut, which rows matter, and what is wrong with their data."""

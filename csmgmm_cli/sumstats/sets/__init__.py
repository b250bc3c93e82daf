"""A file's sets of statistics. Names propose which columns belong together, and their values decide."""

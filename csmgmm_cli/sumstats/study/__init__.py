"""One file: its format, columns and statistic, and the checks within it."""

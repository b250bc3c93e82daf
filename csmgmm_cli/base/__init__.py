"""Errors, array types, threads and wording: what every other folder may use."""

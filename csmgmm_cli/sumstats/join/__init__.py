"""Several files: keys, matching, strands, builds, and the checks between them."""

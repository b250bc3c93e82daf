"""Which column of a file plays which role: known names, formats, and columns that only look like a role."""

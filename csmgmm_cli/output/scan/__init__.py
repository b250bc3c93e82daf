"""A scan's saved parts, and the tables that are pooled from them."""

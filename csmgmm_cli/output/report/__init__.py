"""The HTML report, and the figures that it and --plots share."""

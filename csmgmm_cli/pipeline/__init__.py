"""One file a command (read, fit, score, write), and the run around them."""

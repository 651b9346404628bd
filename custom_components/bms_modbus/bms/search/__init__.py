"""Finding out what is on a line, by reading only."""

"""Cell health: resistances, outlying and sinking cells, and the last full charge."""

"""When to read each block, and what to believe of its answers."""

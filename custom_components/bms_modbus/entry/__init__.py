"""A loaded entry: its runtime, connection and storage, and the events and repairs it raises."""

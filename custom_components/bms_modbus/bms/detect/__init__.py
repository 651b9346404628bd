"""Finds the devices on a connection during set-up, by reading only. Start at `attempts.py`."""

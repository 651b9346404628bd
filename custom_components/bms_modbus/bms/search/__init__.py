"""Finds out which devices are on a connection, using reads only."""

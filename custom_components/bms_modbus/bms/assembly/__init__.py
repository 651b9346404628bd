"""Builds banks from packs and racks from strings, and listens to a bank that has a master."""

"""Charged and discharged energy totals."""

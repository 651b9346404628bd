"""What is worked out from the reads over time: cell health and energy totals."""

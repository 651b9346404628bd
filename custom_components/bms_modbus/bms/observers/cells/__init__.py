"""What a battery's cells show over time: their resistance, and their last full charge."""

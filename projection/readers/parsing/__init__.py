"""From cells to numbers, dates and names."""

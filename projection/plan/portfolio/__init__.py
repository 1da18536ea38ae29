"""Products whose points read portfolio totals: their two sides, and how the totals are found."""

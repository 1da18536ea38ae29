"""Analysis of change, and the explanation of a cell."""

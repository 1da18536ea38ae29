"""Cells, styles and charts, and saving them."""

"""The layouts in which publishers issue their tables."""

"""Which rows are headers, which are data, and which are neither."""

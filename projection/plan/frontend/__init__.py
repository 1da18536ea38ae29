"""From a product to a checked plan."""

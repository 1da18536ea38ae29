"""Arrays, integrals and differential equations."""

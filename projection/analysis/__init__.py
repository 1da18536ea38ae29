"""What-if questions on any product: sweeps, goal seek, scenarios, explain and diff."""

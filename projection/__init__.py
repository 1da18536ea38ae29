"""Life and pension projections, written as column formulas."""

"""From a plan to Excel formulas."""

"""Yield curves, the durations of cash flows, and market-consistent scenarios."""

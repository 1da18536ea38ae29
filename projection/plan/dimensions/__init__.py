"""Checks how formulas use dimensions, and writes them out label by label."""

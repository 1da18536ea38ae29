"""`with_assumptions` and `from_here`: the same point on another basis."""

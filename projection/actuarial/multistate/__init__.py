"""Models of several states, causes or lives."""

"""From a plan to a program for the engines."""

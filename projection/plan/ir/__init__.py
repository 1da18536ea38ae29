"""The plan and the program, and the values of their operations."""

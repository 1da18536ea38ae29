"""Repeats the run that wrote a review workbook, with the edits made in it."""

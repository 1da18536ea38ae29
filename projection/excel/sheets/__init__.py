"""The sheets of the review workbook, one in each module."""

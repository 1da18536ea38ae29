"""Workbooks in any format: xlsx, xlsb, xls and ods."""

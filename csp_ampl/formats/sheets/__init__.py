"""Spreadsheets and DataFrames, as people keep them."""

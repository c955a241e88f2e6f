"""Route sheets: a shop as a table with a row for each step."""

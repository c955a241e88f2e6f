"""The one reader of tables: delimited text, XLSX, XES and DataFrames."""

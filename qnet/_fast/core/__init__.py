"""What both compiled loops are built from."""

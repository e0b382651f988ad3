"""Protocol files: their reader, and those that ship."""

"""Tables of stored runs, and their formats."""

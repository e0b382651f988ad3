"""A user's own method as a row. Its code is imported only when a command names it."""

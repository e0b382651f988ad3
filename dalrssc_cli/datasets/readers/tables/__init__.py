"""Tables: a file becomes a grid of cells, its lines get roles, and then its columns do."""

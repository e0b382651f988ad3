"""What methods are made of: samples, graphs, cuts, assignment and linear algebra."""

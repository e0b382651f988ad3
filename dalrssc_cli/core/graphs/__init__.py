"""From a representation to a graph, and from the graph to labels."""

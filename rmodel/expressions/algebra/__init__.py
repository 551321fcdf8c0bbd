"""Matrix algebra on the graph: a normal form, and from it the cheapest order of evaluation."""

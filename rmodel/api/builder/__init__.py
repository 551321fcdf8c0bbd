"""NumPy's conventions, laid over the expression graph."""

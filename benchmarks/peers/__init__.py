"""The other ways to solve the paper's problems, each given its best formulation."""

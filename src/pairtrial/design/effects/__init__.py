"""The model of who responds, and by how much."""

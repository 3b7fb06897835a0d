"""Analysis of pairs that were randomized elsewhere."""

"""The analysis set, and the estimates that are made from it."""

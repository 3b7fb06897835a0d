"""Distances between people, and the search for partners."""

"""Readable descriptions of people: parsed from text, or learned from a region."""

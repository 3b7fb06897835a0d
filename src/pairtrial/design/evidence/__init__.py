"""Bets, sequential tests and intervals."""

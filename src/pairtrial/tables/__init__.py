"""Keeps an import path that 0.1.0's manual shows."""

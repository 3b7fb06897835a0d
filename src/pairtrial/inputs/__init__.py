"""Pools and outcomes, read as the protocol describes them."""

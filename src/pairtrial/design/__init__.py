"""The engine and its parts. Arrays in, records out: no file, clock or printing."""

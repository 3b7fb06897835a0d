"""The live driver: real people, real coins and a log."""

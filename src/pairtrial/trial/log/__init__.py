"""The trial file: its events, and the state that they add up to."""

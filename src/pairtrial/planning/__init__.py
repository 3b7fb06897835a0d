"""The simulating driver: a world and a seed in place of people and coins."""

"""One class for each type of outcome. Nothing outside this folder asks which it has."""

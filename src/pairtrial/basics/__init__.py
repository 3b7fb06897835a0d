"""What every layer uses: array types, text, seeds, files and compilation."""

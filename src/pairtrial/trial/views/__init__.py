"""What a trial hands out, blind or unblinded. Nothing here writes."""

"""From files and frames to people and outcomes, as the protocol describes them."""

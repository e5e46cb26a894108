"""Learning while controlling."""

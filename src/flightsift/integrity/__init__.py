"""Whether a flight was seen well enough to be called healthy."""

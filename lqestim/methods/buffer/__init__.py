"""A finite buffer: finding its ceiling, and the input that was offered to it."""

"""The questions that are put to a queue, and the bootstrap that gives their intervals."""

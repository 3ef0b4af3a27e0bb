"""A queue that is fed by given jobs: their traffic, their service, and the laws that result."""

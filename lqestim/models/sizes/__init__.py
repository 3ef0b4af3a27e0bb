"""Laws of job sizes."""

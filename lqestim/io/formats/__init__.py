"""The formats of files, and how each is recognised."""

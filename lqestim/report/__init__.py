"""The whole analysis of a record or a job log, as typed results, text, JSON and HTML."""

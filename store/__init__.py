"""The DuckDB results database, and the spool of finished work beside it."""

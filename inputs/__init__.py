"""Readers for tables, and the bundled tables, parameter sets and example studies."""

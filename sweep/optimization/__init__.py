"""Searching a space of strategies with Optuna."""

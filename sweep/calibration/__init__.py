"""Fitting a model's parameters to targets."""

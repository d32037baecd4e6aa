"""Summaries of life without screening, integrated rather than simulated, so that calibration has no noise."""

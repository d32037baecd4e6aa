"""Frontiers, cost-effectiveness, subgroups and charts from stored runs."""

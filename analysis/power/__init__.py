"""Outcome processes, regression baselines and simulated experiments."""

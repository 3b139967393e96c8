"""Measurements of power, speed and memory."""

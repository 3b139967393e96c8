"""Scheduled reanalysis: a study file, tested on a fixed plan whenever it is due and has changed."""

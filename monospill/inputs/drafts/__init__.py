"""Drafting a commented study file from a user's tables.

What the tables settle beyond doubt is filled in. All else is left as "?", which `read_study` refuses.
"""

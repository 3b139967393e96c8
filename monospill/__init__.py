"""Exact randomization tests of whether spillovers in a network experiment rise or fall with exposure."""

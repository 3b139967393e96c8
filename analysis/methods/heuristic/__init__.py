"""The paper's check of the top level, which redraws the whole design. It is not exact."""

"""The public classes and functions, above all that they call."""

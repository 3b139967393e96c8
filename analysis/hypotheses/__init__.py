"""What is asked of a method. Each hypothesis is one file."""

"""A result for readers: the HTML report, its pictures and methods paragraph, and the CSV and LaTeX exports."""

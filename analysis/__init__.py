"""The numpy engine. It takes arrays and returns values: no files, no printing, no database. Internal."""

"""Answers as text, files and other libraries' objects. The command line prints with the same code."""

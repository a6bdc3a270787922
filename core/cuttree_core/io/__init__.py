"""Graphs in from files and other libraries, and answers out as files, objects and pictures."""

"""The database file. `store` is the way in; `catalog`, `vertices`, `segments` and `requests` each keep one table."""

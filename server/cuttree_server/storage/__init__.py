"""The database file. `store` is the way in; `catalog`, `vertices`, `segments` and `receipts` each keep one table."""

"""What an operator sees: health, logs and metrics."""

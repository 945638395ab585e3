"""Plain typed data, and what every layer needs."""

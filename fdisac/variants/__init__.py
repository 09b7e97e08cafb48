"""Other ISAC problems, built by subclassing."""

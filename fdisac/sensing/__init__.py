"""A sample-level radar receiver."""

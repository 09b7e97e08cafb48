"""Channel files, scenario files and stored designs."""

"""Methods that turn a problem into beams."""

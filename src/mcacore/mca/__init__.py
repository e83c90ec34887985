"""Digital MCA (RCR STD-32A)."""

"""Results as text, JSON, CSV, tables and pictures."""

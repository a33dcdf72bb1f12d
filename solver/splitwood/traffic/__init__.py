"""Traffic sets built from history, and synthetic traffic."""

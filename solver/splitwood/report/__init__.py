"""Results as people read them: the tables that commands print, and a plan's evaluation as one HTML page."""

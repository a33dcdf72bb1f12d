"""Traffic engineering with a proven worst-case link utilisation."""

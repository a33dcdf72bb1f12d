"""Traffic readers, one module a format, and the cleaning that every history goes through."""

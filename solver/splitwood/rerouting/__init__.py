"""Moving traffic off a split by linear programming, for backups, planning, blends and known demands."""

"""Traffic programmes: what each pair sends at each moment of a scenario."""

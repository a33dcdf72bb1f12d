"""The public functions that take Python values, and what they return. `splitwood` lists them all."""

"""The oblivious ratio: programs that minimise it, and the adversary that measures it."""

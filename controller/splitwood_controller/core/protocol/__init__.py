"""The core's conversation with a switch, as plain values."""

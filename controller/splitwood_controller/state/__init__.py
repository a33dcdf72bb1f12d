"""What outlasts a controller, and the stores that hold it and choose the leader. All calls here block."""

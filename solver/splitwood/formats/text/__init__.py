"""What the readers share: bytes to text, and text to tables, trees, numbers and times."""

"""Long work: its progress, its deadline, and the cores or machines that share it."""

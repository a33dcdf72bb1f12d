"""The core as a running service: its clock and switches, its stored state, and its turn to lead.

It all runs on eventlet's one thread. Whatever would block goes to a helper thread or a child process.
"""

"""The controller's HTTP side: REST, metrics and the dashboard."""

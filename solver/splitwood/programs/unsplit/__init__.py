"""From a routing that splits freely to one path a pair."""

"""Which split should be in force: regions, failures, pins and drains."""

"""Finding a running network's switches, cables and hosts, with no plan or config to go by."""

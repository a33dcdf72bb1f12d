"""The physical network: its cabling, its switches, and which links are alive."""

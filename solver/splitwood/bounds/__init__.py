"""The bounds of plans whose ratios follow the rates: blends and affine regions."""

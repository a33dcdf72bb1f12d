"""Limits far above real use, so that a wrong or hostile file is refused quickly."""

MEGABYTE = 1 << 20

TEXT_BYTES = 128 * MEGABYTE  # a file that is parsed as a whole: every network, XML and JSON
STREAM_BYTES = 65_536 * MEGABYTE  # a traffic table or an archive, decompressed
LINE_CHARACTERS = 32 * MEGABYTE
EXPANSION = 500  # decompressed over compressed size, once past EXPANSION_FREE_BYTES
EXPANSION_FREE_BYTES = 16 * MEGABYTE
NESTING = 64
ELEMENTS = 2_000_000  # of XML or GML
CELLS = 5_000_000  # of one sheet, which openpyxl holds at about 400 bytes a cell
FILES = 200_000
NODES = 100_000
ARCS = 1_000_000
RATES = 250_000_000

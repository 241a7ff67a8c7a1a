"""Tables and logs."""

from .limit import Limit

ROWS = Limit("table-rows", 1_200_000, "rows in one CSV file or workbook, or readings in one log")
CELLS = Limit("table-cells", 50_000_000, "cells in one CSV file or workbook")
COLUMNS = Limit("table-columns", 100_000, "columns in one CSV file")
TEXT = Limit("cell-characters", 10_000_000, "characters in one cell, or in one line of a CSV file")
MARKS = Limit("dmatrix-marks", 3_000_000, "marked cells in one D-matrix")
WORKBOOK_BYTES = Limit("workbook-bytes", 500_000_000, "bytes in one workbook, once it is unpacked")
WORKBOOK_EXPANSION = Limit("workbook-expansion", 100, "times its own size that a workbook unpacks to, past 10 MB")
EVENTS = Limit("simulated-events", 1_000_000, "rows in the log that `simulate` draws", flag="--max-events")
DRAWN_VALUES = Limit("drawn-values", 24_000_000, "draws times uncertain inputs and estimates, in `uncertainty`")
OVERLAPS = Limit("cause-overlaps", 10_000, "causes of one node times their combinations in the log, in `fit`")

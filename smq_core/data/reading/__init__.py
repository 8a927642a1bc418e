"""From the bytes of a log to exact numbers: sources give a table, and its columns give seconds."""

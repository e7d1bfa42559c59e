"""From the text of cells to numbers, dates, units and labels."""

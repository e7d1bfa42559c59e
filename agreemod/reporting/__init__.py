"""From a file to a report: the reader, the report and the command."""

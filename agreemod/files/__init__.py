"""From a file to a clean frame."""

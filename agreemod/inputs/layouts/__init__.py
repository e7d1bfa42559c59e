"""From studies as they are laid out to one column for each method."""

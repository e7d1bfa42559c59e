"""One document model, and its text, HTML and Word forms."""

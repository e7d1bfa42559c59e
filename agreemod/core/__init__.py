"""Model, Results, cautions, and the Summary with its exports."""

"""What every analysis shares: formulas, validated samples, Model, Results and Summary."""

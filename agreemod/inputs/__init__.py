"""From a formula and a frame to a validated Sample."""

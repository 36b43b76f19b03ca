"""What drives a problem and what reads it: loads in time, sources and receivers."""
